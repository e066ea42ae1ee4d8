"""From a path, a pattern or a list of them to the files that they name, unpacked."""

import bz2
import glob
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from ...support import limits
from ...support.errors import InputError
from .table import as_list, pick

PARQUET, _ZIP = b"PAR1", b"PK\x03\x04"
WORKBOOKS = (_ZIP, b"\xd0\xcf\x11\xe0")
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh[1-9]1": bz2, b"\xfd7zXZ": lzma}
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BLOCK = 1 << 20


class DataFile(NamedTuple):
    """A file, or one member of a zip archive."""

    path: str
    member: str | None = None
    chosen: bool = False  # it is one of several members, among which `sheet` chooses

    @property
    def place(self) -> str:
        return self.path if self.member is None else f"{self.path}, member {self.member!r}"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Its content, as a stream that unpacks what is read."""
        with limits.opened(self.path) as raw, ExitStack() as stack:
            file = raw
            try:
                if self.member is not None:
                    file = stack.enter_context(zipfile.ZipFile(raw).open(self.member))
                mark = file.read(8)
                file.seek(0)
                for packer in (_PACKERS[rule] for rule in _PACKERS if re.match(rule, mark)):
                    file = stack.enter_context(packer.open(file))
                yield file
            except _DAMAGE as error:
                if file is raw and self.member is None:
                    raise
                raise InputError(
                    f"{self.place}: the compressed file cannot be unpacked ({error})."
                ) from None

    def head(self) -> bytes:
        """Its first lines."""
        with self.open() as file:
            data = file.read(_BLOCK)
        whole = re.match(rb"(?s).*[\r\n]\0?", data)  # in UTF-16, a zero follows
        return whole[0] if whole else data

    def measure(self, most: int) -> tuple[int, int]:
        """Its bytes, and its lines if it is text. Counting stops past `most` lines or the limit."""
        size = feeds = returns = 0
        last = b""
        with self.open() as file:
            text = not file.read(4).startswith((PARQUET, *WORKBOOKS))
            file.seek(0)
            while size <= limits.MAX_FILE_BYTES and (block := file.read(_BLOCK)):
                size, last = size + len(block), block
                feeds += block.count(b"\n") if text else 0
                returns += block.count(b"\r") if text and not feeds else 0
                if (feeds or returns) > most:
                    return size, feeds or returns
        blank = last[len(last.rstrip(b"\r\n\0")) :].count(b"\n" if feeds else b"\r")
        return size, (feeds or returns) - blank + 1 if text else 0


def paths_of(path: object) -> list[str]:
    """The files of a path or a list of paths. `*` and `?` make a pattern."""
    given, found = as_list(path), list[str]()
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise InputError(f"The path of a series must be text, a Path or a list, not {path!r}.")
    for each in map(os.fspath, given):
        if os.path.exists(each) or not re.search("[*?]", each):
            found.append(each)
        elif fitting := [name for name in glob.glob(each.replace("[", "[[]")) if _is_own(name)]:
            found += sorted(fitting, key=_natural)
        else:
            raise InputError(f"{each}: no file fits this pattern.")
    return found


def sources_in(path: str, sheet: Any) -> list[DataFile]:
    """The file itself, or the members of an archive. Among several, `sheet` chooses."""
    with limits.opened(path) as file:
        try:
            names = zipfile.ZipFile(file).namelist() if file.read(4) == _ZIP else []
        except zipfile.BadZipFile:
            names = []
    if not names or {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(names):
        return [DataFile(path)]
    names = sorted((name for name in names if _is_own(name)), key=_natural)
    if not names:
        raise InputError(f"{path}: the archive holds no file.")
    if len(names) == 1:
        return [DataFile(path, names[0])]
    return [DataFile(path, name, True) for name in pick(path, names, sheet)]


def _is_own(name: str) -> bool:
    """Whether a name is of a file, and not of a folder or of what a desktop leaves behind."""
    return not re.search(r"(^|[/\\])(\.|~\$|$)[^/\\]*$", name)


def _natural(name: str) -> list[Any]:
    """A key that sorts "part2" before "part10"."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", name))]
