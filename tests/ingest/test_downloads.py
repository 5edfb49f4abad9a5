"""Each protocol and its faults, against a local server."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pydantic import ValidationError
from typer.testing import CliRunner

from tercile._cli import app
from tercile_ingest import providers
from tercile_shared.errors import InputError, ServerError
from tercile_shared.fetching import FetchRequest
from tercile_shared.notices import Notices
from tests.ingest.builders import grib_message, iri_model, observations, prepared, read, said, save, seasonal_grib
from tests.ingest.provider_server import ProviderServer, cut_short, status, web_page, zeros

TODAY = date(2013, 9, 20)
CCSR = "forecast.ccsr.columbia.edu/data/NMME/NASA-GMAO/GEOSS2S/{}/pr"
CHIRPS = "data.chc.ucsb.edu/products/CHIRPS/v3.0/monthly/global/cogs/chirps-v3.0.{}.cog"
CPC = "ftp.cpc.ncep.noaa.gov/International/nmme/netcdf/sep2013ic/CFSv2/CFSv2.prate.{}09.ENSMEAN.fcst.nc"
RMM = "www.bom.gov.au/clim_data/IDCKGEM000/rmm.74toRealtime.txt"
PSL = "psl.noaa.gov/thredds/dodsC/Datasets/"
GEOS = {"provider": "geos-rainfall", "start_month": 9, "box": (-2, 10, 2, 12), "leads": [1, 2, 3]}


@pytest.fixture
def server(tmp_path, monkeypatch):
    local = ProviderServer()
    (tmp_path / "providers.toml").write_text(local.catalogue(), encoding="utf-8")
    monkeypatch.setenv("TERCILE_PROVIDERS_FILE", str(tmp_path / "providers.toml"))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.setenv("CDSAPI_KEY", "right-key")
    monkeypatch.setenv("CDSAPI_RC", str(tmp_path / "absent"))
    yield local
    local.close()


@pytest.fixture
def fetch(server, tmp_path):
    def run(today=TODAY, **request):
        run.notices, run.waits = Notices(), []
        return providers.fetch(
            FetchRequest(**request), tmp_path / "cache", run.notices, today=today, sleep=run.waits.append
        )

    return run


def ccsr(years, members=4, rate=lambda year, lead, member, lat, lon: year - 1995 + lead + lon / 1000):
    model = iri_model(rate, years=years, members=range(1, members + 1), lat=range(5, 20), lon=range(0, 360), name="pr")
    days = [(date(year, 9, 1) - date(1960, 1, 1)).days for year in years]
    model = model.assign_coords(S=("S", days, {"units": "days since 1960-01-01"}), L=np.arange(6))
    return model.transpose("S", "M", "L", "Y", "X").astype("float32")


def test_opendap_gives_each_start_cut_to_the_box_and_fetches_nothing_twice(server, fetch, tmp_path):
    server.serve_dataset(CCSR.format("hindcast"), ccsr([*range(2000, 2005), *range(2006, 2012)]))
    server.serve_dataset(CCSR.format("forecast"), ccsr([2012, 2013], members=5))
    paths = fetch(**GEOS, years=(2000, 2012))
    assert "2005-09" in said(fetch.notices)["not_published"]
    first = read(paths[0])
    assert (first.lon.values.tolist(), first.lead.values.tolist()) == ([-3, -2, -1, 0, 1, 2, 3], [1, 2, 3])
    np.testing.assert_allclose(first.values[0, 0, 0, 0, 2:5], [6.359, 6, 6.001], rtol=1e-6)

    server.requests.clear()
    later = fetch(**GEOS, years=(2006, 2013))
    assert later[:-1] == paths[5:]
    assert {request.path.split("/")[-2] for request in server.asked_for(r"dods\?pr")} == {"forecast"}
    assert len(server.asked_for(r"dods\?pr")) == 2  # One on each side of Greenwich.
    data = prepared(tmp_path / "run", observations(lon=(0.0, 1.0)), {"GEOS": [*paths, later[-1]]})
    assert data.attrs["period_label"] == "OND 2013"


@pytest.mark.parametrize("fault", [zeros, web_page, cut_short, status(503)], ids=["zeros", "page", "cut", "busy"])
def test_a_bad_reply_is_asked_for_again_and_never_kept(server, fetch, tmp_path, fault):
    server.serve_dataset(CCSR.format("hindcast"), ccsr([2000, 2001]))
    server.faults.extend([(r"dods\?pr", fault)] * 2)
    assert read(fetch(**GEOS, years=(2000, 2000))[0]).min() == 6
    assert fetch.waits == [0.01, 0.02]
    server.faults.extend([(r"dods\?pr", fault)] * 10)
    with pytest.raises(ServerError, match="Try again later"):
        fetch(**GEOS, years=(2001, 2001))
    assert [path.name for path in (tmp_path / "cache").glob("geos*/*/*")] == ["geos-rainfall_2000-09.nc"]


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda **_: np.nan, "holds no values yet"),
        (lambda member, **_: np.where(member > 2, np.nan, 3), "only 2 of 4 members"),
    ],
)
def test_a_forecast_that_is_still_arriving_is_not_published(server, fetch, rate, message):
    server.serve_dataset(CCSR.format("forecast"), ccsr([2013], rate=rate))
    with pytest.raises(InputError, match=message):
        fetch(**GEOS, years=(2013, 2013))


def test_the_providers_wait_is_respected_by_later_requests_too(server, fetch):
    server.files[RMM] = rmm_text(TODAY)
    server.faults.append(("rmm", status(429, Retry_After="120")))
    fetch(provider="rmm")
    assert fetch.waits[0] == 120
    server.faults.append(("rmm", status(429, Retry_After="14400")))
    for _ in range(2):
        with pytest.raises(ServerError):
            fetch(TODAY + timedelta(1), provider="rmm")
    assert len(server.requests) == 3


def rmm_text(last):
    rows = [f"{d.year} {d.month} {d.day} 0.5 -1.25 3 1.35 Gottschalk10" for d in pd.date_range(end=last, periods=400)]
    return "\n".join(["RMM values", "year, month, day, RMM1, RMM2, phase, amplitude", *rows, ""]).encode()


def test_a_broken_download_resumes(server, fetch):
    content = server.files[RMM] = rmm_text(TODAY)
    server.faults.append(("rmm", cut_short))
    assert fetch(provider="rmm")[0].read_bytes() == content
    assert server.requests[1].headers["Range"] == f"bytes={len(content) // 2}-"


def test_a_file_that_changed_meanwhile_is_not_spliced(server, fetch):
    def cut_and_replace(reply):
        server.files[RMM] = rmm_text(TODAY).replace(b"0.5", b"0.7")
        return cut_short(reply)

    server.files[RMM] = rmm_text(TODAY)
    server.faults.append(("rmm", cut_and_replace))
    assert fetch(provider="rmm")[0].read_bytes() == server.files[RMM]


def test_a_stale_index_is_refused_and_the_next_address_tried(server, fetch):
    def bsiso(last):
        return b"YEAR DAY BSISO1-1\n" + b"".join(b"2013 %d 0.5 0.1 0.2 0.3 1.0 1.0\n" % day for day in range(1, last))

    missing = b"2013 262 -999.9 -999.9 -999.9 -999.9 -999.9 -999.9\n"
    server.files["download.apcc21.org/BSISO/BSISO.INDEX.NORM.LY.data"] = bsiso(101) + missing
    with pytest.raises(InputError, match="stale: it ends at 2013-04-10"):
        fetch(provider="bsiso")
    server.files["apcc21.org/clikapi/download/BSISO/BSISO.INDEX.NORM.LY.data"] = bsiso(260)
    assert fetch(provider="bsiso")[0].read_bytes() == bsiso(260)


def cpc_file(tmp_path, year, rate=3.0):
    months, start = {"units": "months since 1960-01-01 12:00:00"}, (year - 1960) * 12.0 + 8
    coords = {"target": ("target", start + np.arange(4), months), "initial_time": ("initial_time", [start], months)}
    values = (("target", "lat", "lon"), np.full((4, 3, 2), rate / 86400), {"units": "mm/s"})
    save(xr.Dataset({"fcst": values}, coords | {"lat": [12, 11, 10], "lon": [100, 101]}), tmp_path / "cpc.nc")
    return (tmp_path / "cpc.nc").read_bytes()


def test_cpc_files_by_start(server, fetch, tmp_path):
    request = {"provider": "cpc-cfsv2-rainfall", "start_month": "Sep", "years": (2012, 2013)}
    server.files[CPC.format(2012)] = server.files[CPC.format(2013)] = cpc_file(tmp_path, 2012)
    with pytest.raises(InputError, match="stale or misplaced: it holds 2012-09-01"):
        fetch(**request)
    server.files[CPC.format(2013)] = cpc_file(tmp_path, 2013, rate=0)
    with pytest.raises(ServerError, match="zeros"):
        fetch(**request)
    server.files[CPC.format(2013)] = cpc_file(tmp_path, 2013)
    latest = read(fetch(**request)[1])
    assert (latest.start.dt.year.item(), latest.max().item()) == (2013, pytest.approx(3))
    assert len(server.asked_for("201209")) == 1


def chirps_image(value):
    values = np.full((20, 40), value, np.float32) + np.arange(40, dtype=np.float32) * bool(value)
    values[0, 0] = -9999
    corner = rasterio.Affine(0.5, 0, 90, 0, -0.5, 15)
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", width=40, height=20, count=1, dtype="float32", transform=corner) as image:
            image.write(values, 1)
        return memory.read()


def test_chirps_months_are_paced_and_added_as_they_appear(server, fetch, tmp_path):
    catalogue = tmp_path / "providers.toml"
    catalogue.write_text(
        server.catalogue().replace('"month_images"\npause_seconds = 0', '"month_images"\npause_seconds = 30'), "utf-8"
    )
    request = {"provider": "chirps", "dates": (date(2013, 6, 1), TODAY), "box": (90, 14, 91, 15)}
    server.files |= {CHIRPS.format(f"2013.0{month}"): chirps_image(100 * month) for month in (6, 7)}
    assert read(fetch(**request)[0]).sizes["time"] == 2
    assert ("2013-08" in said(fetch.notices)["not_published"], min(fetch.waits) > 10) == (True, True)
    server.files[CHIRPS.format("2013.08")] = chirps_image(0)
    with pytest.raises(ServerError, match="zeros"):
        fetch(**request)
    server.files[CHIRPS.format("2013.08")] = chirps_image(800)
    rain = read(fetch(**request)[0])
    np.testing.assert_array_equal(rain.sel(lat=14.75).values[:, :2], [[np.nan, 601], [np.nan, 701], [np.nan, 801]])
    assert (rain.attrs["units"], len(server.asked_for("2013.06"))) == ("mm", 1)
    with pytest.raises(InputError, match="stale"):
        fetch(date(2014, 6, 1), **request | {"dates": (date(2013, 6, 1), date(2014, 6, 1))})


def counted_in_days(dataset):
    days = (dataset.time.values - np.datetime64("1800-01-01", "s")) / np.timedelta64(1, "D")
    return dataset.assign_coords(time=("time", days, {"units": "days since 1800-01-01"}))


def test_monthly_sst_grows_by_the_months_that_are_new(server, fetch):
    sst = counted_in_days(observations(lambda month, **_: 20 + month, years=(2012, 2013), units="degC", name="sst"))
    server.serve_dataset(PSL + "noaa.ersst.v5/sst.mnmean.nc", sst.isel(time=slice(19)))
    assert [read(path).sizes["time"] for path in fetch(provider="ersst", years=(2012, 2013))] == [12, 7]
    server.serve_dataset(PSL + "noaa.ersst.v5/sst.mnmean.nc", sst.isel(time=slice(20)))
    server.requests.clear()
    assert read(fetch(provider="ersst", years=(2012, 2013))[1]).values[:, 0, 0].tolist() == list(range(21, 29))
    assert [request.query_string[:17] for request in server.asked_for(r"dods\?sst")] == ["sst%5B19:1:19%5D%"]
    with pytest.raises(InputError, match="stale"):
        fetch(date(2014, 3, 1), provider="ersst", years=(2012, 2014))


def test_daily_wind_at_one_level_from_a_file_for_each_year(server, fetch):
    axes = [
        ("time", pd.date_range("2012-01-01", "2012-12-31")),
        ("level", [1000.0, 850]),
        ("lat", [5.0]),
        ("lon", [80.0]),
    ]
    wind = xr.DataArray(0.01, axes, name="uwnd", attrs={"units": "m/s"})
    server.serve_dataset(
        PSL + "ncep.reanalysis2/Dailies/pressure/uwnd.2012.nc",
        counted_in_days(wind.copy(data=(wind * wind.level).values).to_dataset()),
    )
    (path,) = fetch(provider="ncep-r2-u850", dates=(date(2012, 12, 1), date(2013, 1, 2)))
    array = read(path)
    assert (array.sizes["time"], array.level.item(), array.max().item(), array.attrs["units"]) == (31, 850, 8.5, "m/s")


@pytest.mark.parametrize("provider", ["ecmwf-open", "gfs"])
def test_grib_fields_come_by_byte_range_and_rainfall_by_day(server, fetch, provider):
    for day, total in ((1, 0.004), (2, 0.010)):
        keys = {"dataDate": 20130920, "step": 24 * day}
        other = grib_message(np.full((3, 4), 290.0 + day), shortName="2t", **keys)
        rain = grib_message(np.full((3, 4), total), edition=1, shortName="tp", **keys)
        if provider == "gfs":
            path = f"noaa-gfs-bdp-pds.s3.amazonaws.com/gfs.20130920/00/atmos/gfs.t00z.pgrb2.0p25.f0{24 * day}"
            index = (
                f"1:0:d=2013092000:TMP:2 m above ground:x:\n2:{len(other)}:d=2013092000:APCP:surface:0-{day} day acc:"
            )
            server.files[f"{path}.idx"] = index.encode()
        else:
            path = f"data.ecmwf.int/forecasts/20130920/00z/ifs/0p25/oper/20130920000000-{24 * day}h-oper-fc.grib2"
            lines = [
                {"param": "2t", "_offset": 0, "_length": len(other)},
                {"param": "tp", "_offset": len(other), "_length": len(rain)},
            ]
            server.files[path.replace(".grib2", ".index")] = "\n".join(map(json.dumps, lines)).encode()
        server.files[path] = other + rain
    daily = read(fetch(provider=f"{provider}-rainfall", leads=[0, 1])[0])
    np.testing.assert_allclose(daily.values[0, :, 0, 0], [4, 6], rtol=1e-5)
    assert (daily.lead.attrs["units"], daily.attrs["units"]) == ("days", "mm")
    assert read(fetch(provider=f"{provider}-temperature", leads=[2])[0]).max() == pytest.approx(18.85, abs=1e-4)
    assert all("Range" in request.headers for request in server.asked_for(r"(grib2|f0\d\d)$"))
    with pytest.raises(InputError, match="not published yet"):
        fetch(provider=f"{provider}-temperature", leads=[3])


def test_c3s_through_the_cds_client(server, fetch, monkeypatch):
    def answer(request, published=2012):
        years = [int(year) for year in request["year"] if int(year) <= published]
        fields = [(y, int(lead), n) for y in years for lead in request["leadtime_month"] for n in (0, 1)]
        return b"".join(
            seasonal_grib(np.full((3, 4), y - 1720.0), y * 10000 + 825, y * 10000 + 901, y * 100 + 8 + lead, n)
            for y, lead, n in fields
        )

    server.cds = answer
    request = {
        "provider": "c3s-ukmo-temperature",
        "start_month": 9,
        "years": (2010, 2013),
        "leads": [0, 1],
        "box": (100, 10, 103, 12),
    }
    with pytest.raises(InputError, match="does not have this"):
        fetch(**request)
    server.cds = lambda request: answer(request, published=2013)
    arrays = [read(path) for path in fetch(**request)]
    assert [round(array.max().item() + 273.15) for array in arrays] == [290, 291, 292, 293]
    assert arrays[0].lead.values.tolist() == [0, 1]
    assert [each["year"] for each in server.cds_requests] == [["2010", "2011", "2012"], ["2013"], ["2013"]]
    assert (server.cds_requests[0]["leadtime_month"], server.cds_requests[0]["area"]) == (["1", "2"], [13, 99, 9, 104])
    monkeypatch.delenv("CDSAPI_KEY")
    with pytest.raises(InputError, match="CDSAPI_KEY"):
        fetch(**request | {"start_month": 8})


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"provider": "chirp"}, "Did you mean chirps"),
        ({"provider": "geos-sst"}, "--start"),
        ({"provider": "chirps", "leads": [1]}, "does not take leads"),
        ({"provider": "geos-sst", "start_month": 12, "years": (2013, 2013)}, "future"),
    ],
)
def test_a_bad_request_asks_no_server(server, fetch, request_, message):
    with pytest.raises(InputError, match=message):
        fetch(**request_)
    assert not server.requests


@pytest.mark.parametrize(
    "fields", [{"provider": "http://127.0.0.1/a"}, {"provider": "../x"}, {"provider": "a", "url": "b"}]
)
def test_a_request_cannot_hold_an_address(fields):
    with pytest.raises(ValidationError):
        FetchRequest(**fields)


def test_a_request_moves_on_with_its_schedule():
    day = date(2027, 2, 8)
    assert FetchRequest(**GEOS, years=(1991, 2026)).for_period(day) == FetchRequest(
        **GEOS | {"start_month": 2}, years=(1991, 2027)
    )
    assert FetchRequest(provider="gfs-z500", dates=(TODAY, TODAY)).for_period(day).dates == (day, day)


def test_the_operator_can_change_add_and_remove_entries(tmp_path, monkeypatch):
    monkeypatch.setenv("TERCILE_PROVIDERS_FILE", str(path := tmp_path / "providers.toml"))
    path.write_text(
        '[rmm]\nenabled = false\n[mine]\nlike = "chirps"\ndescription = "Mine"\n[geos-sst]\ndescription = "New"'
    )
    described = {entry.name: entry.description for entry in providers.entries()}
    assert ("rmm" in described, described["mine"], described["geos-sst"]) == (False, "Mine", "New")
    path.write_text('[rmm]\nurls = ["http://127.0.0.1/{nothing}"]')
    with pytest.raises(InputError, match=r"rmm.*nothing"):
        providers.entries()


def test_the_command_fetches_and_checks(server, tmp_path):
    server.serve_dataset(CCSR.format("hindcast"), ccsr([2000]))
    server.files[RMM] = rmm_text(date.today())
    run = CliRunner().invoke
    flags = ["--start", "Sep", "--years", "2000,2000", "--box", "0,10,2,12", "--lead", "1", "--out", str(tmp_path)]
    folder = run(app, ["fetch", "geos-rainfall", *flags]).stdout.strip()
    assert read(f"{folder}/geos-rainfall_2000-09.nc").lead.item() == 1
    checked = run(app, ["fetch", "--check", "rmm", "bsiso"])
    assert (checked.exit_code, [line.split()[:2] for line in checked.stdout.splitlines()]) == (
        1,
        [["ok", "rmm"], ["FAILED", "bsiso"]],
    )
    assert "cfsv2-rainfall" in run(app, ["fetch", "--list"]).stdout
