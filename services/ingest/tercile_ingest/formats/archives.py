"""Unpacking zip, tar and gzip safely. A member's own name is only ever a label, never a path."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
DAMAGED = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, ValueError)
DAMAGED_OR_LOCKED = (*DAMAGED, RuntimeError, OSError, OverflowError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
ZARR_MARKS = {".zgroup", ".zarray", "zarr.json"}
_DEEPEST = 4
_BLOCK = 2**20


class _Folder:
    """A temporary folder that lasts as long as any file unpacked into it is in use."""

    def __init__(self, name: str) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="tercile-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        self.name, self.limits, self.members, self.size = name, Limits(), 0, 0

    def write(self, stream: IO[bytes]) -> Path:
        self.members += 1
        _check(self.name, self.members, self.size, self.limits)
        path = self.path / str(self.members)
        with path.open("wb") as out:
            while block := stream.read(_BLOCK):
                self.size += len(block)
                _check(self.name, self.members, self.size, self.limits)
                out.write(block)
        return path


@dataclass(frozen=True)
class _Member(InputFile):
    folder: _Folder | None = field(default=None, compare=False)


def head(file: InputFile, size: int = 4096) -> bytes:
    with file.path.open("rb") as stream:
        return stream.read(size)


def unpacked(file: InputFile) -> list[InputFile]:
    """The files in an archive, by name, or the file itself if it is none. Workbooks and Zarr stores stay whole.

    A member is named `ARCHIVE/PATH` and has the archive's options. Its bytes last while the InputFile is referred to.
    """
    if not _is_packed(file):
        return [file]
    files = sorted(_unpack(file, _Folder(file.name), 0), key=lambda member: member.name)
    if not files:
        raise InputError(f"{file.name} holds no files.")
    return files


def zip_names(file: InputFile) -> list[str]:
    """The names in a zip file, once its declared size is known to be within the limits."""
    try:
        with zipfile.ZipFile(file.path) as archive:
            entries = archive.infolist()
    except DAMAGED_OR_LOCKED as error:
        raise _damaged(file, error) from error
    _check(file.name, len(entries), sum(entry.file_size for entry in entries), Limits())
    return [entry.filename for entry in entries]


def is_workbook(names: list[str]) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(names)


def is_zarr(names: list[str]) -> bool:
    return any(name.rpartition("/")[2] in ZARR_MARKS for name in names)


def _is_packed(file: InputFile) -> bool:
    start = head(file)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        names = zip_names(file)
        return not (is_workbook(names) or is_zarr(names))
    return start.startswith(tuple(_COMPRESSED)) or start[257:262] == b"ustar"


def _unpack(file: InputFile, folder: _Folder, depth: int) -> Iterator[InputFile]:
    if not _is_packed(file):
        yield file
        return
    if depth == _DEEPEST:
        raise InputError(f"{file.name} is nested in too many archives. Unpack it first.")
    try:
        members = [
            _Member(folder.write(stream), name, file.options, "", file.read_as, file.code_pages, folder)
            for name, stream in _streams(file)
        ]
    except InputError:
        raise
    except DAMAGED_OR_LOCKED as error:
        # A full disk is our fault, not the file's.
        if isinstance(error, OSError) and error.errno not in (None, 22):
            raise
        raise _damaged(file, error) from error
    for member in members:
        yield from _unpack(member, folder, depth + 1)


def _streams(file: InputFile) -> Iterator[tuple[str, IO[bytes]]]:
    start = head(file)
    if start.startswith(b"PK"):
        with zipfile.ZipFile(file.path) as archive:
            for entry in archive.infolist():
                is_link = entry.external_attr >> 28 == 0o12
                if not (entry.filename.endswith("/") or is_link or _is_clutter(entry.filename)):
                    with archive.open(entry) as stream:
                        yield f"{file.name}/{entry.filename}", stream
    elif opener := next((opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)), None):
        with opener(file.path) as stream:
            yield file.name, stream
    else:
        limits = Limits()
        with tarfile.open(file.path, "r:") as tar:
            for count, member in enumerate(tar, 1):
                _check(file.name, count, member.size, limits)
                if member.isreg() and not _is_clutter(member.name) and (content := tar.extractfile(member)):
                    yield f"{file.name}/{member.name}", content


def _is_clutter(name: str) -> bool:
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name.startswith((".", "~$")) or path.name.lower() == "thumbs.db"


def _check(name: str, members: int, size: int, limits: Limits) -> None:
    if members > limits.max_archive_members:
        raise InputError(
            f"{name} holds more than {limits.max_archive_members:,} files. Split it, or raise "
            "TERCILE_MAX_ARCHIVE_MEMBERS."
        )
    if size > limits.max_unpacked_bytes:
        raise InputError(
            f"{name} unpacks to more than {limits.max_unpacked_bytes:,} bytes. Split it, or raise "
            "TERCILE_MAX_UNPACKED_BYTES."
        )


def _damaged(file: InputFile, error: Exception) -> InputError:
    return InputError(f"{file.name} is an archive that is cut short, damaged or locked ({error}). Get it again.")
