"""Artifacts in an S3-compatible bucket. The address and credentials come from the usual `AWS_*` variables."""

import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from tercile_shared.errors import import_extra
from tercile_shared.store import file_hash

_LOCAL_COPIES_BYTES = 4 * 2**30
# A stage holds only a path, so a copy outlives any stage that may still open it.
_LOCAL_COPY_SECONDS = 6 * 3600


class S3Store:
    """An object was last used when its empty marker `used/HASH` was written: S3 touches only by copying."""

    def __init__(self, url: str) -> None:
        boto3 = import_extra("boto3", extra="s3", purpose="Storing artifacts in S3")
        from botocore.config import Config

        address = urlsplit(url)
        self._bucket, self._prefix = address.netloc, f"{address.path.strip('/')}/".lstrip("/")
        config = Config(connect_timeout=5, read_timeout=60, retries={"total_max_attempts": 2})
        self._client = boto3.session.Session().client("s3", config=config)
        self._copies = tempfile.TemporaryDirectory(prefix="tercile-store-", ignore_cleanup_errors=True)

    def put(self, path: Path) -> str:
        sha256 = file_hash(path)
        # Always written: a collector may be deleting the object that is there.
        with _as_os_error():
            self._mark_used(sha256)
            self._client.upload_file(str(path), self._bucket, self._key("objects", sha256))
        return sha256

    def path(self, sha256: str) -> Path:
        copy = Path(self._copies.name) / sha256
        if copy.exists():
            copy.touch()
            return copy
        self._drop_old_copies()
        partial = copy.with_name(f".{uuid.uuid4().hex}")
        try:
            with _as_os_error():
                self._client.download_file(self._bucket, self._key("objects", sha256), str(partial))
            if file_hash(partial) != sha256:
                raise OSError(f"artifact {sha256} is damaged in the bucket")
            return partial.replace(copy)
        finally:
            partial.unlink(missing_ok=True)

    def touch(self, sha256: str) -> bool:
        with _as_os_error():
            self._mark_used(sha256)
            return self._modified("objects", sha256) is not None

    def listing(self) -> Iterator[tuple[str, datetime]]:
        with _as_os_error():
            used = dict(self._list("used"))
            for sha256, stored in self._list("objects"):
                yield sha256, max(stored, used.get(sha256, stored))

    def delete_if_unused(self, sha256: str, since: datetime) -> bool:
        """S3 has no rename, so a copy is set aside and put back if the object was used during its deletion."""

        def in_use() -> bool:
            return (self._modified("used", sha256) or since) > since

        with _as_os_error():
            if in_use():
                return False
            self._copy(sha256, "objects", "collecting")
            self._delete("objects", sha256)
            if restored := in_use():
                self._copy(sha256, "collecting", "objects")
            else:
                self._delete("used", sha256)
            self._delete("collecting", sha256)
        return not restored

    def check(self) -> None:
        with _as_os_error():
            self._client.head_bucket(Bucket=self._bucket)

    def _key(self, folder: str, sha256: str) -> str:
        return f"{self._prefix}{folder}/{sha256}"

    def _mark_used(self, sha256: str) -> None:
        self._client.put_object(Bucket=self._bucket, Key=self._key("used", sha256), Body=b"")

    def _copy(self, sha256: str, source: str, target: str) -> None:
        original = {"Bucket": self._bucket, "Key": self._key(source, sha256)}
        self._client.copy(original, self._bucket, self._key(target, sha256))

    def _delete(self, folder: str, sha256: str) -> None:
        self._client.delete_object(Bucket=self._bucket, Key=self._key(folder, sha256))

    def _modified(self, folder: str, sha256: str) -> datetime | None:
        return next((modified for _, modified in self._list(folder, sha256)), None)

    def _list(self, folder: str, beginning: str = "") -> Iterator[tuple[str, datetime]]:
        pages: Any = self._client.get_paginator("list_objects_v2")
        for page in pages.paginate(Bucket=self._bucket, Prefix=self._key(folder, beginning)):
            for item in page.get("Contents", []):
                yield item["Key"].rpartition("/")[2], item["LastModified"]

    def _drop_old_copies(self) -> None:
        with suppress(FileNotFoundError):
            copies = sorted(
                (path.stat().st_mtime, path.stat().st_size, path) for path in Path(self._copies.name).iterdir()
            )
            total = sum(size for _, size, _ in copies)
            for used, size, path in copies:
                if total > _LOCAL_COPIES_BYTES and used < time.time() - _LOCAL_COPY_SECONDS:
                    path.unlink()
                    total -= size


@contextmanager
def _as_os_error() -> Iterator[None]:
    from boto3.exceptions import Boto3Error
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        yield
    except (Boto3Error, BotoCoreError, ClientError) as error:
        raise OSError(f"S3: {error}") from error
