"""Names from users' files, made safe to print and to paste into a shell."""

import os
import re
import shlex

# Control characters, marks that reorder a line, and the stand-ins for bytes of a file name that are not UTF-8.
ACTIVE = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
IN_TEXT, IN_NAME = re.compile(f"[{ACTIVE}]"), re.compile(f"[{ACTIVE}\t\n]")


def printable(text: str) -> str:
    """With whatever a terminal would act on spelt out, as in `\\x1b`. Tabs and new lines stay."""
    return IN_TEXT.sub(_spelt_out, text)


def one_line(name: str) -> str:
    """As `printable`, with tabs and new lines spelt out too."""
    return IN_NAME.sub(_spelt_out, name)


def shell_word(path: str | os.PathLike[str]) -> str:
    """A path as it must be typed in a command."""
    text = os.fspath(path)
    if text.startswith("-"):  # or it would be taken for a flag
        text = f"./{text}"
    if not IN_NAME.search(text):
        return shlex.quote(text)
    escaped = text.replace("\\", "\\\\").replace("'", "\\'")
    return "$'" + IN_NAME.sub(lambda found: "".join(f"\\{byte:03o}" for byte in os.fsencode(found[0])), escaped) + "'"


def _spelt_out(found: re.Match[str]) -> str:
    return found[0].encode("unicode_escape").decode()
