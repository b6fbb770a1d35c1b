import pytest

from msci_calc.core.formatting import printable


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Nestlé 12.5%", "Nestlé 12.5%"),
        ("two\nlines\tand a no-break\xa0space", "two\nlines\tand a no-break\xa0space"),
        ("\x1b[2Jgone", "\\x1b[2Jgone"),
        ("a\x9bb", "a\\x9bb"),
        ("right\u202eleft", "right\\u202eleft"),
        ("caf\udce9.csv", "caf\\xe9.csv"),
    ],
)
def test_only_what_could_drive_a_terminal_is_spelt_out(text, shown):
    assert printable(text) == shown
