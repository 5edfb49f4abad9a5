"""The examples in the pages on formats, regions and downloads, on generated files of the same names."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import FortranFile

from tercile._demo.seasonal import build
from tercile_ingest.providers import catalogue
from tercile_shared.read_options import ReadOptions
from tests.ingest.builders import write_table
from tests.ingest.test_downloads import CCSR, ccsr, server  # noqa: F401
from tests.ingest.test_tables import EVERY, rain
from tests.support.manual import DOCS, blocks, run_commands


def quick(words):
    return ["--no-figures", "--no-months", "--method", "smm"] * (words[0] == "forecast")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    build(tmp_path)
    for path in tmp_path.glob("synthetic_*"):
        path.rename(path.with_name(path.name.removeprefix("synthetic_")))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_formats(folder, capsys):
    write_table(
        "weather.csv", [["Station", "Year", "Month", "Tmax", "Rainfall"], *([*key, 30, rain(*key)] for key in EVERY)]
    )
    values = np.random.default_rng(0).normal(500, 50, (20, 3))
    write_table("index.csv", [["Year", "obs", "CFSv2", "GEM"], *([2000 + n, *row] for n, row in enumerate(values))])
    with FortranFile("model.s4", "w") as stream:
        stream.write_record(np.ones(2 * 7 * 181 * 360, np.float32))
    run_commands("formats.md", quick)
    exec(blocks("formats.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("69.5 ")
    assert xr.load_dataset("index/forecast.nc").source.values.tolist() == ["smm", "NMME CFSv2", "NMME GEM"]
    assert all(
        f"`{option}`" in (DOCS / "formats.md").read_text(encoding="utf-8") for option in ReadOptions.model_fields
    )


def test_regions(folder):
    run_commands("regions.md", quick)
    assert xr.load_dataset("out/forecast.nc").region.values[-2:].tolist() == ["Uplands", "Demo Island"]
    assert {path.name for path in (folder / "out").glob("forecast*")} == {
        "forecast.nc", "forecast.csv", "forecast.xlsx", "forecast.geojson", "forecast_cpt_values.tsv",
        "forecast_cpt_probabilities.tsv",
    }  # fmt: skip


def test_downloads(server, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    server.serve_dataset(CCSR.format("hindcast"), ccsr([2000, 2012]))
    run_commands("downloads.md")
    assert len(list(tmp_path.glob("downloads/geos-rainfall/*/*.nc"))) == 2
    (tmp_path / "mine.toml").write_text(blocks("downloads.md", "toml")[0])
    entries = catalogue.load(tmp_path / "mine.toml")
    assert (entries["c3s-ukmo-sst"].system, entries["chirps-mirror"].units, "chirps-v2" in entries) == (
        "611",
        "mm",
        False,
    )
