"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from .errors import InputError
from .limits import FilePath, read_bytes

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256"),
    *("iso8859-15", "iso8859-2", "mac-roman", "cp850", "cp437", "cp852", "cp866", "koi8-r"),
    *("cp932", "gb18030", "cp949", "cp950", "euc-jp", "cp874", "cp1258"),
)


@dataclass(frozen=True)
class Text:
    """Decoded text, without a byte-order mark and with every line ending in a line feed.

    `assumed` is true when nothing settled the code page. The ASCII characters are then right and
    the others may not be, so a caller that depends on one of them should ask for the encoding.
    """

    content: str
    encoding: str
    assumed: bool = False


def fold(name: object) -> str:
    """A name without its letter case, stray spaces and Unicode variants, for comparing."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.casefold().split())


def read_text(path: FilePath, encoding: str | None = None, max_bytes: int | None = None) -> Text:
    """Read and `decode` a file of at most `max_bytes` (by default the readers' limit)."""
    return decode(read_bytes(path, max_bytes), path, encoding)


def decode(
    data: bytes, place: object, encoding: str | None = None, expected: Sequence[str] = ()
) -> Text:
    """Decode by the byte-order mark, else `encoding`, else as UTF-16 or UTF-8 where that is valid.

    What is left is a legacy code page: the first in which the text holds all the `expected`
    names, or else Windows-1252, marked as assumed. `place` names the file in errors.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _wide(data)
    assumed = False
    try:
        content = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f'{place}: encoding={known!r} is not known. Try "cp1252".') from None
    except UnicodeDecodeError as error:
        if known:
            line = data[: error.start].decode(known, "replace").count("\n") + 1
            raise InputError(
                f"{place}, line {line}: the text is not valid {known}. Save the file as UTF-8."
            ) from None
        known = _page_holding(data, [fold(name) for name in expected if not name.isascii()])
        assumed = known is None
        known = known or "cp1252"
        content = data.decode(known, "replace")
    # DOS tools end a file with Ctrl-Z, and some loggers pad it with zeros.
    content = content.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in content and not re.search("[\1-\10]", content):
        content = re.sub(r'(?<=[^\0])\0{1,80}(?=[,;\t|"\r\n])', "", content)  # padded fields
    if "\0" in content:
        raise InputError(f"{place}: this is not a text file (it holds zero bytes).")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, known or "utf-8", assumed)


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in every other byte."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _page_holding(data: bytes, names: list[str]) -> str | None:
    if not names:
        return None
    lines = b"\n".join({line for line in data[:20_000_000].splitlines() if not line.isascii()})
    for page in _CODE_PAGES:
        text = fold(lines.decode(page, "replace"))
        if all(name in text for name in names):
            return page
    return None
