"""Files that are too large or that point elsewhere are refused quickly, and open nothing else."""

import gzip
import io
import json
import shutil
import subprocess
import sys
import tarfile
import zipfile

import h5py
import netCDF4
import numpy as np
import pytest
import shapely
import xlsxwriter

from tercile_ingest.describe import describe
from tercile_ingest.formats.archives import unpacked
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest.builders import as_input, observations, read, save, write_regions

CAPPED = """
import json, resource, sys, time
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (700 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
from tercile_ingest.describe import describe
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices
answers = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        answers[path.name] = "accepted: " + describe(InputFile(path, path.name), Notices()).format
    except InputError as error:
        answers[path.name] = str(error)
print(json.dumps(answers))
"""
LIMITS = {
    "UNPACKED_BYTES": 50_000_000,
    "ARCHIVE_MEMBERS": 500,
    "POLYGON_VERTICES": 10_000,
    "WORKBOOK_BYTES": 20_000_000,
}


def write_oversized(folder):
    """Each file's name ends with the limit that should stop it."""
    block = gzip.compress(bytes(10_000_000))
    (folder / "gzip-UNPACKED_BYTES").write_bytes(block * 200)
    with zipfile.ZipFile(folder / "nested-UNPACKED_BYTES", "w") as archive:
        for number in range(20):
            archive.writestr(f"{number}.gz", block)
    with zipfile.ZipFile(folder / "zip-ARCHIVE_MEMBERS", "w") as archive:
        for number in range(600):
            archive.writestr(str(number), "")
    with zipfile.ZipFile(folder / "xml-WORKBOOK_BYTES", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 30_000_000)
    with xlsxwriter.Workbook(folder / "corners-WORKBOOK_BYTES") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with netCDF4.Dataset(folder / "netcdf-ARRAY_VALUES", "w") as dataset:
        dims = [dataset.createDimension(name, 100_000) for name in ("time", "lat", "lon")]
        dataset.createVariable("rain", "f4", dims, chunksizes=(1, 10, 10))
    with zipfile.ZipFile(folder / "zarr-ARRAY_VALUES", "w") as archive:
        array = {
            "zarr_format": 2,
            "shape": [10**6] * 2,
            "chunks": [10, 10],
            "dtype": "<f4",
            "fill_value": 0,
            "order": "C",
        }
        archive.writestr(".zgroup", '{"zarr_format": 2}')
        archive.writestr("rain/.zarray", json.dumps(array | {"compressor": None, "filters": None}))
    rows = "".join(f"S{n},{1700 + n % 700},{n // 700 % 12 + 1},{n % 99},{n},1\n" for n in range(8400))
    (folder / "table-ARRAY_VALUES").write_text(f"Station,Year,Month,Lead,Member,Rain\n{rows}")
    write_regions(folder / "geojson-POLYGON_VERTICES", {"A": shapely.Point(0, 0).buffer(1, quad_segs=3000)})


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
def test_oversized_files_are_refused_under_a_cap_on_memory_and_time(tmp_path, monkeypatch):
    write_oversized(tmp_path)
    for name, value in LIMITS.items():
        monkeypatch.setenv(f"TERCILE_MAX_{name}", str(value))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    assert len(answers) == 9
    assert {
        name: f"TERCILE_MAX_{name.partition('-')[2]}" in answer for name, answer in answers.items()
    } == dict.fromkeys(answers, True)


def test_archive_members_are_never_written_or_read_by_their_names(tmp_path):
    (outside := tmp_path / "outside.txt").write_text("private")
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for name in (str(tmp_path / "absolute"), f"../../../../../../..{tmp_path}/climbing"):
            entry = tarfile.TarInfo(name)
            entry.size = 4
            archive.addfile(entry, io.BytesIO(b"data"))
        for kind in (tarfile.SYMTYPE, tarfile.LNKTYPE):
            link = tarfile.TarInfo("link")
            link.type, link.linkname = kind, str(outside)
            archive.addfile(link)
    members = unpacked(as_input(tmp_path / "a.tar"))
    assert [member.path.read_bytes() for member in members] == [b"data", b"data"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tar", "outside.txt"]
    folder = members[0].path.parent
    del members
    assert not folder.exists()


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_references_to_other_files_are_not_followed(tmp_path, kind):
    other = save(observations(), tmp_path / "other.nc")
    with h5py.File(tmp_path / "a.nc", "w") as file:
        if kind == "link":
            file["precip"] = h5py.ExternalLink(other, "/precip")
        elif kind == "storage":
            file.create_dataset("precip", (2, 2), "u1", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((156, 2, 2), "f8")
            layout[:] = h5py.VirtualSource(other, "precip", (156, 2, 2))
            file.create_virtual_dataset("precip", layout)
    with pytest.raises(InputError, match="links to data elsewhere"):
        read(tmp_path / "a.nc")


@pytest.mark.filterwarnings("ignore")
def test_a_zarr_store_cannot_choose_a_codec_that_runs_code(tmp_path):
    observations().to_zarr(tmp_path / "store", zarr_format=2)
    path = tmp_path / "store/precip/.zarray"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(InputError, match="'pickle', which is not allowed"):
        read(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "store"))


@pytest.mark.parametrize(
    "text",
    [
        "<VRTDataset><SourceFilename>{other}</SourceFilename></VRTDataset>",
        '{{"version": 1, "refs": {{"precip/0": ["{other}", 0, 100]}}}}',
        "DSET {other}\nUNDEF -999\n",
        "{other}",
    ],
    ids=["gdal", "kerchunk", "grads", "path"],
)
def test_files_that_only_refer_to_others_are_refused(tmp_path, text):
    (tmp_path / "a").write_text(text.format(other=save(observations(), tmp_path / "other.nc")))
    with pytest.raises(InputError):
        describe(as_input(tmp_path / "a"), Notices())


def test_a_files_name_is_only_a_label(tmp_path):
    other = save(observations(lambda **_: 99), tmp_path / "other.nc")
    file = as_input(save(observations(lambda **_: 50), tmp_path / "a.nc"))
    summary = describe(type(file)(file.path, other), Notices())
    assert summary.details["Values"].startswith("50 to 50")
    assert np.isfinite(summary.box).all()
