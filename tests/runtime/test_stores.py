import hashlib
import time
from datetime import timedelta

import pytest

from tercile_shared.clock import now
from tercile_shared.s3_store import S3Store
from tercile_shared.store import FolderStore
from tests.support.servers import private_s3

HASH = hashlib.sha256(b"rain").hexdigest()


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with private_s3(tmp_path_factory.mktemp("s3")) as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        yield


@pytest.fixture(params=["folder", "s3"])
def open_store(request, tmp_path):
    if request.param == "folder":
        return lambda: FolderStore(tmp_path / "store")
    request.getfixturevalue("s3")
    return lambda: S3Store(f"s3://tercile/{tmp_path.name}")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "file").write_bytes(b"rain")
    return tmp_path / "file"


def test_a_file_is_kept_once_under_its_hash_and_another_replica_reads_it(open_store, file):
    assert [open_store().put(file), open_store().put(file)] == [HASH, HASH]
    file.write_bytes(b"changed afterwards")

    other = open_store()
    other.check()
    assert other.path(HASH).read_bytes() == b"rain"
    assert [sha256 for sha256, _ in other.listing()] == [HASH]


def test_an_absent_artifact_is_a_fault_and_not_bad_input(open_store):
    assert not open_store().touch(HASH)
    with pytest.raises(OSError, match=r"404|No such file"):
        open_store().path(HASH)


def test_an_artifact_used_after_it_was_listed_is_not_deleted(open_store, file):
    store = open_store()
    store.put(file)
    ((_, listed),) = store.listing()
    time.sleep(1.1)
    assert store.touch(HASH)

    assert not store.delete_if_unused(HASH, listed)
    assert open_store().touch(HASH)
    assert store.delete_if_unused(HASH, now() + timedelta(seconds=2))
    assert list(store.listing()) == []


def test_an_object_used_in_the_middle_of_its_deletion_comes_back(s3, file):
    collector, writer = S3Store("s3://tercile/race"), S3Store("s3://tercile/race")
    writer.put(file)
    ((_, listed),) = collector.listing()
    time.sleep(1.1)
    collector._client.meta.events.register("after-call.s3.CopyObject", lambda **_: writer.touch(HASH))

    assert not collector.delete_if_unused(HASH, listed)
    assert writer.path(HASH).read_bytes() == b"rain"


def test_an_object_damaged_in_the_bucket_is_never_handed_out(s3, file):
    store = S3Store("s3://tercile/damaged")
    store.put(file)
    store._client.put_object(Bucket="tercile", Key=f"damaged/objects/{HASH}", Body=b"rust")

    with pytest.raises(OSError, match="damaged"):
        store.path(HASH)
