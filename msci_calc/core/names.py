"""Names that mean something in an output folder."""

import re

# A column whose name ends like this is one of the parts that add up to the day's return.
TERM = "_term"


def index_name(name: str) -> str:
    """An index's name is also its folder's, so it may not climb out of the output folder."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9._+-]{0,119}", name):
        raise ValueError(
            f"'{name}' is not a valid name. Start with a letter or digit, and use at most 120 "
            "letters, digits and . _ + -"
        )
    return name
