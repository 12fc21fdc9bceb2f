"""Text files as editors save them, and users' text made safe to quote in a message."""

import codecs
import re
from pathlib import Path

from protocol.errors import InputError

_MAX_TEXT_BYTES = 16 * 2**20
_SETTING = re.compile(rb"""(?:"[^"]*"|'[^']*'|[^#])*+""")  # a line up to its comment
_QUOTED_OR_ODD_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\xa0\u202f\u3000]""")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) > min(len(start), 4096) / 16 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def unreadable(path: Path, error: OSError) -> InputError:
    if path.is_dir():
        return InputError(f"{path}: is a folder, not a file")
    return InputError(f"{path}: cannot read: {error.strerror or error}")


def read_text(path: Path) -> str:
    """A small text file, such as a config, with its line ends made "\\n"."""
    try:
        with path.open("rb") as stream:
            content = stream.read(_MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(content) > _MAX_TEXT_BYTES:
        raise InputError(f"{path}: is larger than the limit of {_MAX_TEXT_BYTES >> 20} MiB")
    text = _decode(path, content)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def with_plain_spaces(toml: str) -> str:
    """Settings copied from a web page hold no-break spaces. Within quotes they are the user's, and stay."""
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", toml)


def _decode(path: Path, content: bytes) -> str:
    encoding = marked_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or b"\0" in content:
            raise InputError(f"{path}: is not a text file, or is cut short") from error
    # Notepad's "ANSI" does not say which code page it is. Comments do not matter, and every western
    # code page has the degree sign at the same byte; any other byte could change a name unseen.
    for number, line in enumerate(content.splitlines(), 1):
        if not _SETTING.findall(line)[0].replace(b"\xb0", b"").isascii():
            raise InputError(f"{path}: line {number}: the text is not UTF-8; save the file as UTF-8")
    return content.decode("latin-1")


def printable(text: str) -> str:
    """On one line and free of terminal escapes: what cannot be printed is spelled out, as in "\\x1b"."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(text: str, limit: int = 60) -> str:
    """Printable, short and in quotes."""
    return f"'{printable(text[:limit])}{'...' * (len(text) > limit)}'"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def people_text(people: float) -> str:
    """Weights may be fractions, and a small one is not nobody."""
    return f"{people:,.2f}".rstrip("0").rstrip(".") if people >= 1 else f"{people:.3g}"
