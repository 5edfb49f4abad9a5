"""The artifact store: immutable files named by the SHA-256 of their content."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol


class Store(Protocol):
    def put(self, path: Path) -> str:
        """Keep a copy of a file, or mark the copy already kept as just used. Returns its hash."""

    def path(self, sha256: str) -> Path:
        """A local file with that content, to be read and never changed."""

    def touch(self, sha256: str) -> bool:
        """Mark an artifact as just used, and say whether it exists."""

    def listing(self) -> Iterator[tuple[str, datetime]]:
        """Every artifact, with the time of its last use."""

    def delete_if_unused(self, sha256: str, since: datetime) -> bool:
        """Delete an artifact unless it has been stored or touched after `since`."""

    def check(self) -> None:
        """Raise if the store cannot be reached."""


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class FolderStore:
    """Artifacts in a local or shared folder."""

    def __init__(self, root: Path, *, durable: bool = True) -> None:
        self._root = root
        self._durable = durable
        root.mkdir(parents=True, exist_ok=True)

    def put(self, path: Path) -> str:
        sha256 = file_hash(path)
        if not self.touch(sha256):
            self._copy_in(path, self._location(sha256))
        return sha256

    def path(self, sha256: str) -> Path:
        location = self._location(sha256)
        location.stat()
        return location

    def touch(self, sha256: str) -> bool:
        try:
            os.utime(self._location(sha256))
        except FileNotFoundError:
            return False
        return True

    def listing(self) -> Iterator[tuple[str, datetime]]:
        for location in self._root.glob("??/" + "?" * 64):
            yield location.name, _last_used(location)

    def delete_if_unused(self, sha256: str, since: datetime) -> bool:
        # Once it is moved aside, a writer either has touched it already or stores a new copy.
        location = self._location(sha256)
        aside = location.replace(location.with_name(f".{uuid.uuid4().hex}"))
        if _last_used(aside) > since:
            aside.replace(location)
            return False
        aside.unlink()
        return True

    def check(self) -> None:
        if not (self._root.is_dir() and os.access(self._root, os.W_OK)):
            raise OSError(f"{self._root} is not a writable folder")

    def _location(self, sha256: str) -> Path:
        return self._root / sha256[:2] / sha256

    def _copy_in(self, path: Path, location: Path) -> None:
        location.parent.mkdir(exist_ok=True)
        partial = location.with_name(f".{uuid.uuid4().hex}")
        try:
            shutil.copyfile(path, partial)
            if self._durable:
                with partial.open("r+b") as stream:
                    os.fsync(stream.fileno())
            partial.replace(location)
        finally:
            partial.unlink(missing_ok=True)


def _last_used(location: Path) -> datetime:
    return datetime.fromtimestamp(location.stat().st_mtime, UTC)
