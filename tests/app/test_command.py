import json
import subprocess
import sys

import pytest
import xarray as xr

import tercile as api
from tercile._cli import main
from tests.support import small_run


@pytest.fixture
def files(tmp_path):
    return small_run.write_all(tmp_path)


@pytest.fixture
def forecast(files, tmp_path, monkeypatch, capsys):
    """Runs `tercile forecast` into tmp_path/out, and gives its exit code and standard error."""

    def run(*flags, obs=files["obs"], out=tmp_path / "out"):
        models = [] if "--model" in flags else ["--model", f"A={files['A']}"]
        words = ["forecast", "--obs", obs, *models, "--target", "OND", "--method", "smm", "--no-figures", "--out", out]
        monkeypatch.setattr(sys, "argv", ["tercile", *map(str, words), *map(str, flags)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().err

    return run


def test_help_loads_no_numerical_library():
    script = """
import sys, tercile._cli
for words in (["--help"], ["forecast", "--help"]):
    tercile._cli.app(words, standalone_mode=False)
print("loaded:", *{"numpy", "pandas", "scipy", "xarray", "matplotlib", "numba", "sqlalchemy"} & sys.modules.keys())
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)

    assert "--method" in result.stdout
    assert result.stdout.splitlines()[-1] == "loaded:"


def test_a_forecast_writes_its_files_with_provenance_and_shows_its_notices(forecast, tmp_path):
    code, shown = forecast("--units", "inches")

    manifest = json.loads((tmp_path / "out" / "run.json").read_text())
    assert code == 0
    assert {"forecast.nc", "hindcast.nc", "skill.nc", "forecast.csv", "report.html"} <= set(manifest["files"])
    assert (
        json.loads(xr.load_dataset(tmp_path / "out" / "skill.nc").attrs["tercile_provenance"]) == manifest["provenance"]
    )
    assert manifest["notices"]
    assert all(notice["message"] in shown for notice in manifest["notices"])


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        (["--model", "a.nc"], "NAME=VALUE"),
        (["--model", "A=a.nc", "--model", "A=b.nc"], "given twice"),
        (["--model", "A=absent.nc"], "absent.nc: there is no such file"),
        (["--method", "magic"], "--method"),
        (["--year", "next"], "--year"),
        (["--year", "2020", "--year", "2021"], "takes one value"),
        (["--start", "Smarch"], "is not a month"),
        (["--read", "C:units=mm"], "no model or file"),
        (["--read", "A:colour=red"], "KEY is one of"),
        (["--server", "localhost:8000", "--key", "k"], "not a deployment's address"),
    ],
)
def test_a_bad_flag_exits_2_with_one_message_and_writes_nothing(forecast, tmp_path, flags, hint):
    code, shown = forecast(*flags)

    assert (code, shown.count("Error:")) == (2, 1)
    assert hint in shown
    assert not (tmp_path / "out").exists()


def test_a_failed_run_leaves_earlier_results_whole(forecast, files, tmp_path):
    forecast()
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    (tmp_path / "cut.nc").write_bytes(files["obs"].read_bytes()[:9000])

    code, shown = forecast(obs=tmp_path / "cut.nc")

    assert code == 2
    assert "cut.nc" in shown
    assert {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")} == before


def test_a_second_run_removes_the_first_ones_leftovers_and_nothing_else(forecast, tmp_path):
    forecast()
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert (tmp_path / "out" / "parts").is_dir()

    forecast("--no-months")

    assert not (tmp_path / "out" / "parts").exists()
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_results_never_replace_an_input_or_another_kind_of_result(forecast, files, tmp_path):
    named_like_a_result = files["A"].rename(tmp_path / "forecast.nc")
    code, shown = forecast("--model", f"A={named_like_a_result}", out=tmp_path)
    assert code == 2
    assert "is an input" in shown

    forecast("--model", f"B={files['B']}")
    with pytest.raises(api.InputError, match="results of a seasonal run"):
        api.verify(files["obs"], files["B"], out=tmp_path / "out")


def test_a_model_may_be_a_pattern_or_a_folder_and_takes_read_options(forecast, tmp_path):
    (tmp_path / "a, by year").mkdir()
    (tmp_path / "years").mkdir()
    for first, last in ((2001, 2010), (2011, 2021)):
        for folder in ("a, by year", "years"):
            small_run.write_model(tmp_path / folder / f"{first}.nc", 1, first, last)
    models = [
        "--model",
        f"one={tmp_path / 'a.nc'}",
        "--model",
        f"folder={tmp_path / 'a, by year'}",
        "--model",
        f"pattern={tmp_path}/years/*.nc",
    ]

    assert forecast(*models, "--units", "inches", "--read", "one:units=mm/day", "--no-months")[0] == 0

    result = xr.load_dataset(tmp_path / "out" / "forecast.nc")
    for source in ("folder", "pattern"):
        xr.testing.assert_allclose(
            result["value"].sel(source=source, drop=True), result["value"].sel(source="one", drop=True)
        )
    assert float(result["climatology"].mean()) == pytest.approx(450 * 25.4, rel=0.1)


def test_python_takes_xarray_objects_as_it_takes_paths(files):
    options = {"targets": "OND", "starts": 9, "methods": "smm", "months": False, "figures": False}
    reports = []

    by_path = api.forecast(files["obs"], {"A": files["A"]}, **options)
    in_memory = api.forecast(
        api.read(files["obs"]), {"A": [api.read(files["A"])]}, progress=lambda done, _: reports.append(done), **options
    )

    assert in_memory.hindcast.equals(by_path.hindcast)
    assert reports == sorted(reports)
    assert reports[-1] >= 0.75
    with pytest.raises(api.InputError, match="metods"):
        api.forecast(files["obs"], {"A": files["A"]}, metods="smm")
