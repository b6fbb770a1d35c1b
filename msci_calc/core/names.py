"""Names that mean something in an output folder."""

import re
import sys

# A column whose name ends like this is one of the parts that add up to the day's return.
TERM = "_term"
# Windows takes these for devices, whatever follows a dot, and drops a dot at the end.
_NOT_ON_WINDOWS = r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?|.*\."


def index_name(name: str) -> str:
    """An index's name is also its folder's, so it may not climb out of the output folder."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9._+-]{0,119}", name):
        raise ValueError(
            f"'{name}' is not a valid name. Start with a letter or digit, and use at most 120 "
            "letters, digits and . _ + -"
        )
    if sys.platform == "win32" and re.fullmatch(_NOT_ON_WINDOWS, name):
        raise ValueError(
            f"'{name}' cannot name a folder on Windows. Choose a name that is no device's, such as "
            "con or nul, and does not end in a dot"
        )
    return name
