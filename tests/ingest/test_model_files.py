"""Each provider's layout, leads and units."""

import gzip
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import FortranFile

from tercile_ingest.formats import netcdf
from tercile_ingest.meaning.units import conversion
from tercile_shared.errors import InputError
from tests.ingest.builders import grib_message, iri_model, observations, read, save, seasonal_grib

LAT, LON = {"lat": [11.0, 10.0]}, {"lon": [100.0, 101.0]}


def dates(array, dim):
    return [str(day)[:10] for day in array[dim].values]


def by_lead(*values):
    return np.array(values, float)[:, None, None] * np.ones((2, 2))


def test_iri_season_is_its_first_lead_and_span(tmp_path):
    model = iri_model(years=[2021], leads=[2]).transpose("X", "M", "L", "S", "Y")
    model["L"].attrs["pointwidth"] = 3.0
    array = read(save(model, tmp_path / "a.nc", format="NETCDF3_CLASSIC"))
    assert array.dims == ("start", "lead", "member", "lat", "lon")
    assert (dates(array, "start"), array.lead.item(), array.attrs["span"]) == (["2021-09-01"], 1, 3)


def test_iri_observed_season_is_stamped_with_its_first_month(tmp_path):
    axis = ("T", [12 * 40 + 12.5], {"units": "months since 1960-01-01", "calendar": "360", "pointwidth": 3.0})
    data = xr.Dataset({"prcp": (("T", "lat", "lon"), by_lead(90), {"units": "mm"})}, {"T": axis} | LAT | LON)
    array = read(save(data, tmp_path / "a.nc"))
    assert (dates(array, "time"), array.attrs["span"]) == (["2000-12-01"], 3)


def test_ccsr_leads_count_from_zero(tmp_path):
    model = iri_model(years=[2021], leads=[0, 1], name="pr").assign_coords(L=[0, 1])
    model["S"] = ("S", [24 * 22524], {"units": "hours since 1960-01-01"})
    model["target"] = (("S", "L"), [[22524, 22554]], {"units": "days since 1960-01-01"})
    array = read(save(model, tmp_path / "a.nc"))
    assert (dates(array, "start"), array.lead.values.tolist(), array.attrs["said"]) == (["2021-09-01"], [0, 1], {})


def test_cpc_targets_become_leads_and_mm_a_second_mm_a_day(tmp_path):
    months = {"units": "months since 1960-01-01 12:00:00"}
    data = xr.Dataset(
        {"fcst": (("target", "lat", "lon"), by_lead(1, 2) / 86400, {"units": "mm/s"})},
        {"target": ("target", [774.0, 775.0], months), "initial_time": ("initial_time", [774.0], months)} | LAT | LON,
    )
    array = read(save(data, tmp_path / "a.nc"))
    assert (dates(array, "start"), array.lead.values.tolist()) == (["2024-07-01"], [0, 1])
    np.testing.assert_allclose(array.values[0, :, 0, 0], [1, 2])


def test_new_cds_month_one_is_the_start_month(tmp_path):
    values = 273.15 + by_lead(20, 21)[None, None] + np.array([1, 0])[:, None]
    data = xr.Dataset(
        {"t2m": (("number", "forecast_reference_time", "forecastMonth", "lat", "lon"), values, {"units": "K"})},
        {"number": [0], "forecast_reference_time": pd.to_datetime(["2020-03-01"]), "forecastMonth": [1, 2]} | LAT | LON,
    )
    array = read(save(data, tmp_path / "a.nc"))
    assert (array.lead.values.tolist(), array.lat.values.tolist()) == ([0, 1], [10, 11])
    np.testing.assert_allclose(array.values[0, :, 0, :, 0], [[20, 21], [21, 22]])


def test_old_cds_valid_months_become_starts_and_leads(tmp_path):
    time = pd.to_datetime(["1993-12-01", "1994-01-01", "1994-12-01", "1995-01-01"])
    values = np.stack([by_lead(1, 2, 3, 4)] * 2, 1) / 86400e3
    data = xr.Dataset(
        {"tprate": (("time", "number", "lat", "lon"), values, {"units": "m s**-1"})}, {"time": time} | LAT | LON
    )
    packing = {"tprate": {"dtype": "int16", "scale_factor": 1 / 86400e6, "_FillValue": -32767}}
    path = save(data, tmp_path / "a.nc", encoding=packing)
    assumed, told = read(path), read(path, start_month=11)
    assert (dates(assumed, "start"), "start_assumed" in assumed.attrs["said"]) == (["1993-12-01", "1994-12-01"], True)
    assert (dates(told, "start"), told.lead.values.tolist()) == (["1993-11-01", "1994-11-01"], [1, 2])
    np.testing.assert_allclose(told.values[:, :, 0, 0, 0], [[1, 2], [3, 4]])


def test_lagged_grib_starts_are_members_of_their_nominal_start(tmp_path):
    runs = [(20151225, 0, 280.0), (20160101, 0, 290.0)]
    messages = [
        seasonal_grib(np.full((3, 4), value + lead), issued, 20160101, 201601 + lead, number)
        for issued, number, value in runs
        for lead in (0, 1)
    ]
    (tmp_path / "a").write_bytes(b"".join(messages))
    array = read(tmp_path / "a")
    assert (dates(array, "start"), dict(array.sizes)["member"]) == (["2016-01-01"], 2)
    np.testing.assert_allclose(array.values[0, :, :, 0, 0], np.array([[280, 290], [281, 291]]) - 273.15, atol=1e-3)


def test_daily_grib_has_leads_in_days_and_levels(tmp_path):
    field = np.arange(12.0).reshape(3, 4)
    keys = {"shortName": "u", "dataDate": 20240105}
    messages = [
        grib_message(field + day + level, typeOfLevel="isobaricInhPa", level=level, step=24 * day, **keys)
        for day in (1, 2)
        for level in (850, 200)
    ]
    (tmp_path / "a").write_bytes(b"".join(messages))
    array = read(tmp_path / "a")
    assert array.lead.attrs["units"] == "days"
    assert array.sel(lead=2, level=200, lat=12, lon=101).item() == 203


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("packing", ["gzip", "zip", "tar", "zarr2", "zarr3"])
def test_packed_files_read_like_the_plain_one(tmp_path, packing):
    model = iri_model(lambda year, lead, member, lat, lon: year + lead + lat / 7 - 2000)
    plain = save(model, tmp_path / "a.nc")
    (folder := tmp_path / "in").mkdir()
    if packing == "gzip":
        (path := tmp_path / "b").write_bytes(gzip.compress((tmp_path / "a.nc").read_bytes()))
    elif packing.startswith("zarr"):
        model.to_zarr(folder / "model.zarr", zarr_format=int(packing[-1]))
        path = shutil.make_archive(tmp_path / "b", "zip", folder)
    else:
        save(model.isel(S=slice(-1)), folder / "hindcast.nc")
        save(model.isel(S=[-1]), folder / "forecast.nc")
        path = shutil.make_archive(tmp_path / "b", "gztar" if packing == "tar" else "zip", folder)
    xr.testing.assert_equal(read(path), read(plain))


@pytest.mark.parametrize("order", "<>")
def test_fortran_sequential_given_its_shape(tmp_path, order):
    values = np.arange(2 * 3 * 5 * 8, dtype=float).reshape(2, 3, 5, 8) / 10
    values[1, 2, 0, 0] = 1e30
    with FortranFile(tmp_path / "a.s4", "w", header_dtype=f"{order}u4") as stream:
        for field in values.reshape(6, -1):
            stream.write_record(field.astype(f"{order}f4"))
    with pytest.raises(InputError, match=r"6 records of 40 values.*--shape"):
        read(tmp_path / "a.s4")
    given = {"first_year": 1982, "start_month": 4, "units": "mm/day"}
    with pytest.raises(InputError, match="does not fit"):
        read(tmp_path / "a.s4", shape="year=3,lead=3,lat=5,lon=8", **given)
    array = read(tmp_path / "a.s4", shape="year=2,lead=3,lat=5,lon=8", **given)
    assert (dates(array, "start"), array.lat.values.tolist()) == (["1982-04-01", "1983-04-01"], [-90, -45, 0, 45, 90])
    np.testing.assert_allclose(array.values, np.where(values > 1e29, np.nan, values), rtol=1e-6)


CPT_HEAD = "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\n"
CPT_GRID = CPT_HEAD + (
    "cpt:nfields=1\ncpt:T\t1999-12/2000-02\t2000-12/2001-02\n"
    "cpt:field=prec, cpt:L=2.5 months, cpt:S=1999-11-01T00:00, cpt:nrow=2, cpt:ncol=2, cpt:row=Y, cpt:col=X, "
    "cpt:units=mm/day, cpt:missing=-7, cpt:T=1999-12/2000-02\n\t80.0\t81.0\n21.0\t1\t2\n20.0\t3\t-7\n"
    "cpt:S=2000-11-01T00:00, cpt:T=2000-12/2001-02\n80.0\t81.0\n21.0\t5\t6\n20.0\t7\t8\n"
)
CPT_STATIONS = CPT_HEAD + (
    "cpt:field=prcp, cpt:nrow=2, cpt:ncol=2, cpt:row=T, cpt:col=station, cpt:units=inches, cpt:missing=-99.99\n"
    "\tA\tB\ncpt:X\t-73.8\t-77\ncpt:Y\t42.75\t42\ncpt:elev\t\t\n1960-06/08\t1\t-99.99\n1961-06/08\t10\t2\n"
)


def cpt(tmp_path, text, **options):
    (tmp_path / "a.tsv").write_text(text)
    return read(tmp_path / "a.tsv", **options)


def test_cpt_grid_across_the_new_year(tmp_path):
    array = cpt(tmp_path, CPT_GRID)
    assert (dates(array, "start"), array.lead.item(), array.attrs["span"]) == (["1999-11-01", "2000-11-01"], 1, 3)
    np.testing.assert_array_equal(array.values[:, 0], [[[3, np.nan], [1, 2]], [[7, 8], [5, 6]]])


def test_cpt_stations(tmp_path):
    array = cpt(tmp_path, CPT_STATIONS)
    assert (array.lon.values.tolist(), array.attrs["span"]) == ([-73.8, -77], 3)
    np.testing.assert_allclose(array.values, [[25.4, np.nan], [254, 50.8]])


def test_cpt_probabilities_are_fractions_by_category(tmp_path):
    tags = (
        "cpt:field=p, cpt:T=2020-06-01/09-30, cpt:nrow=1, cpt:ncol=1, cpt:row=Y, cpt:col=X, cpt:units=probability (%)"
    )
    blocks = [f"{tags}, cpt:C=1\n\t5\n7\t50\n", "cpt:C=2\n\t5\n7\t30\n", "cpt:C=3\n\t5\n7\t20\n"]
    array = cpt(tmp_path, CPT_HEAD + "cpt:ncats=3\n" + "".join(blocks))
    assert (array.category.values.tolist(), array.attrs["span"]) == (["below", "normal", "above"], 4)
    np.testing.assert_allclose(array.values.ravel(), [0.5, 0.3, 0.2])


def test_cpt_with_several_fields_needs_a_choice(tmp_path):
    text = (
        CPT_STATIONS + "cpt:field=nino, cpt:nrow=1, cpt:ncol=1, cpt:col=index, cpt:units=degC\n\tnino34\n1960-01\t26\n"
    )
    with pytest.raises(InputError, match=r"prcp, nino.*--variable"):
        cpt(tmp_path, text)
    assert cpt(tmp_path, text, variable="nino").sel(station="nino34").item() == 26


def test_cpt_fields_that_share_a_name_are_kept_apart(tmp_path):
    second = CPT_GRID.split("\n", 3)[3].replace("80.0\t81.0", "10.0\t11.0")
    text = CPT_GRID.replace("nfields=1", "nfields=2") + second
    with pytest.raises(InputError, match=r"prec, prec 2.*--variable"):
        cpt(tmp_path, text)
    assert cpt(tmp_path, text, variable="prec 2").lon.values.tolist() == [10, 11]


@pytest.mark.parametrize("keep", [-3, -10, -70, -75, 120])
def test_a_cpt_file_that_is_cut_short_is_refused(tmp_path, keep):
    with pytest.raises(InputError, match="cut short"):
        cpt(tmp_path, CPT_GRID[:keep])


@pytest.mark.parametrize(
    ("label", "units", "one_becomes"),
    [
        ("mm/s", "mm/day", 86400), ("m s**-1", "mm/day", 86400e3), ("kg m-2 s-1", "mm/day", 86400),
        ("kg/m^2/s", "mm/day", 86400), ("mm day-1", "mm/day", 1), ("mm/hr", "mm/day", 24), ("inches", "mm", 25.4),
        ("m", "mm", 1000), ("mm/month", "mm/month", 1), ("0.1 mm", "mm", 0.1), ("Kelvin_scale", "degC", -272.15),
        ("degree_Celsius", "degC", 1), ("°F", "degC", -17.2222222), ("unitless", "unknown", 1),
    ],
)  # fmt: skip
def test_units(label, units, one_becomes):
    change = conversion(label, "rainfall")
    assert (change.units, change.scale + change.offset) == (units, pytest.approx(one_becomes))


def test_wind_in_metres_a_second_is_not_rainfall():
    assert conversion("m/s", "other") == ("other", "m/s", 1, 0)


def test_anomalies_keep_their_sign_and_take_no_offset(tmp_path):
    for name, units in (("tmp2m", "K"), ("prate", "mm/day")):
        model = iri_model(lambda year, lead, member, lat, lon: (lon - 104) / 2, units=units, name=name)
        array = read(save(model, tmp_path / f"{name}.nc"))
        assert (array.min().item(), array.attrs["anomaly"]) == (-2, 1)


def test_undeclared_fill_values_are_missing(tmp_path):
    data = observations()
    data["precip"][0, 0] = [1e30, 9.97e36]
    array = read(save(data, tmp_path / "a.nc"))
    assert (np.isnan(array.values).sum(), "2 values" in array.attrs["said"]["undeclared_fill"]) == (2, True)


def test_totals_labelled_as_rates_get_a_notice_and_no_rescaling(tmp_path):
    path = save(observations(units="mm/day"), tmp_path / "a.nc")
    doubted, told = read(path), read(path, units="mm")
    assert (doubted.values[0, 0, 0], "--units" in doubted.attrs["said"]["suspect_units"]) == (110, True)
    assert (told.values[0, 0, 0], told.attrs["units"], told.attrs["said"]) == (110, "mm", {})


@pytest.mark.parametrize(
    ("written", "ordered"),
    [([0, 1, 358, 359], [-2, -1, 0, 1]), ([-179, 179, 180], [179, 180, 181]), ([0, 120, 240, 360], [0, 120, 240])],
)
def test_longitudes_ascend_without_a_jump(tmp_path, written, ordered):
    array = read(save(observations(lambda year, month, lat, lon: 30 + lon % 360, lon=written), tmp_path / "a.nc"))
    assert array.lon.values.tolist() == ordered
    assert array.values[0, 0].tolist() == [30 + lon % 360 for lon in ordered]


def test_a_large_file_is_read_only_where_it_is_indexed(tmp_path, monkeypatch):
    model = iri_model(lambda year, lead, member, lat, lon: lead + lon / 100, lat=range(90, -91, -1), lon=range(360))
    path = save(model.astype("float32"), tmp_path / "a.nc")
    sizes, real = [], netcdf.read_in_slices

    def counting(reader, positions):
        return real(lambda key: (sizes.append((block := reader(key)).size), block)[1], positions)

    monkeypatch.setattr(netcdf, "read_in_slices", counting)
    piece = read(path).sel(lead=2, lat=slice(0, 9)).isel(lon=[359, 0, 1]).values
    np.testing.assert_allclose(piece[0, 0, 0], [5.59, 2, 2.01], rtol=1e-6)
    assert sum(sizes) < model["prec"].size / 15


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4", "records", "grib", "gzip", "zip"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    path = tmp_path / "a"
    if form == "grib":
        path.write_bytes(grib_message(np.ones((3, 4))) * 2)
    elif form == "records":
        save(observations(), path, format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    else:
        save(iri_model(), path, format=form if form.isupper() else None)
    if form == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    elif form == "zip":
        content = path.read_bytes()
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.nc", content)
    read(path)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n<!DOCTYPE html><html><body>404 Not Found</body></html>", "web page"),
        (b'Error {\n code = 404;\n message = "no such file";\n};', "error message"),
        (b"", "empty"),
        pytest.param(bytes(5000), "nothing but zeros", id="zeros"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not in a format"),
    ],
)
def test_what_is_not_data_is_called_what_it_is(tmp_path, content, message):
    (tmp_path / "model.nc").write_bytes(content)
    with pytest.raises(InputError, match=f"model.nc.*{message}"):
        read(tmp_path / "model.nc")


def test_era5_from_the_old_cds_and_from_cfgrib(tmp_path):
    data = observations(lambda month, **_: month / 1000, years=[2020], units="m", name="tp")
    versions = xr.concat([data.where(data.time.dt.month < 12), data.where(data.time.dt.month == 12)], "expver")
    marked = data.assign_coords(step=pd.Timedelta(0))
    marked["time"].attrs["standard_name"] = "forecast_reference_time"
    for array in (read(save(versions, tmp_path / "a.nc")), read(save(marked, tmp_path / "b.nc"))):
        assert (array.dims, array.attrs["units"]) == (("time", "lat", "lon"), "mm/day")
        np.testing.assert_allclose(array.values[:, 0, 0], range(1, 13))


@pytest.mark.parametrize("years", [[2020], [2019, 2020]])
def test_pycpt_files_forecasts_by_their_target(tmp_path, years):
    def each(text, later=0):
        return ("T", pd.to_datetime([f"{year + later}-{text}" for year in years]))

    times = {"T": each("01-15", 1), "Ti": each("12-01"), "Tf": each("03-01", 1), "S": each("10-01")}
    data = xr.Dataset({"prec": (("T", "lat", "lon"), by_lead(*years), {"units": "mm"})}, times | LAT | LON)
    array = read(save(data, tmp_path / "a.nc"))
    assert (dates(array, "start")[-1], array.lead.item(), array.attrs["span"]) == ("2020-10-01", 2, 3)
    assert dates(read(save(data.drop_vars("S"), tmp_path / "b.nc")), "time")[-1] == "2020-12-01"
