"""Small synthetic files in each provider's layout, with values whose right answers can be worked out by hand."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from tercile._files import File
from tercile._reading import opened
from tercile_ingest.meaning import reading
from tercile_ingest.seasonal import stage
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions
from tercile_shared.specs.seasonal import SeasonalSpec
from tests.support.stages import run_stages

YEARS = np.arange(2000, 2012)
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def as_input(path, **options):
    return InputFile(Path(path), Path(path).name, ReadOptions(**options))


def read(path, **options):
    """The array, with its notices by code in `attrs["said"]`."""
    notices = Notices()
    with opened(File(path, **options)) as file:
        array = reading.read(file, notices)
        array = array if file.path == Path(path).absolute() else array.load()
    return array.assign_attrs(said=said(notices))


def said(notices):
    return {code: " ".join(n.message for n in notices if n.code == code) for code in {n.code for n in notices}}


def save(dataset, path, **keywords):
    dataset.to_netcdf(path, **keywords)
    return str(path)


def filled(function, **axes):
    """`function` of the named axes, at all their combinations."""
    grids = np.meshgrid(*axes.values(), indexing="ij")
    return np.broadcast_to(function(**dict(zip(axes, grids, strict=True))), grids[0].shape).astype(float)


def usual_rate(year, lead, member, lat, lon):
    return 2 + (year - 2000) / 10 + lead + 0 * member


def iri_model(rate=usual_rate, *, start=9, years=range(2000, 2013), leads=range(6), members=(1,), lat=range(8, 16),
              lon=range(100, 108), units="mm/day", name="prec"):  # fmt: skip
    years, leads, members, lat, lon = (np.array(list(axis)) for axis in (years, leads, members, lat, lon))
    values = filled(rate, year=years, lead=leads, member=members, lat=lat, lon=lon)
    return xr.Dataset(
        {name: (("S", "L", "M", "Y", "X"), values, {"units": units})},
        {
            "S": ("S", (years - 1960) * 12.0 + start - 1, {"units": "months since 1960-01-01", "calendar": "360"}),
            "L": ("L", leads + 0.5, {"units": "months", "pointwidth": 1.0}),
            "M": members,
            "Y": ("Y", lat.astype(float), {"units": "degree_north"}),
            "X": ("X", lon.astype(float), {"units": "degree_east"}),
        },
    )


def usual_total(year, month, lat, lon):
    return 100 + (year - 2000) + 10 * month


def observations(total=usual_total, *, years=range(2000, 2013), lat=(10.0, 11.0), lon=(102.0, 103.0), units="mm",
                 name="precip"):  # fmt: skip
    time = pd.date_range(f"{min(years)}-01", f"{max(years)}-12", freq="MS")
    values = filled(total, year=np.array(years), month=np.arange(1, 13), lat=np.array(lat), lon=np.array(lon))
    variable = (("time", "lat", "lon"), values.reshape(time.size, len(lat), len(lon)), {"units": units})
    return xr.Dataset({name: variable}, {"time": time, "lat": list(lat), "lon": list(lon)})


def write_table(path, rows, *, delimiter=",", encoding="utf-8"):
    with Path(path).open("w", newline="", encoding=encoding) as stream:
        csv.writer(stream, delimiter=delimiter).writerows(rows)
    return str(path)


def write_workbook(path, sheets):
    if Path(path).suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as writer:
            for name, rows in sheets.items():
                width = max(map(len, rows), default=0)
                padded = [[*row, *[None] * (width - len(row))] for row in rows]
                pd.DataFrame(padded).to_excel(writer, sheet_name=name, header=False, index=False)
    return str(path)


def write_regions(path, shapes, **attributes):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name} | {key: values[number] for key, values in attributes.items()},
            "geometry": (shapely.box(*shape) if isinstance(shape, tuple) else shape).__geo_interface__,
        }
        for number, (name, shape) in enumerate(shapes.items())
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    return str(path)


def grib_message(values, *, edition=2, lat=(12, 10), lon=(100, 103), **keys):
    """One field on a regular grid, north first."""
    import eccodes

    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    rows, columns = np.shape(values)
    grid = {
        "Ni": columns, "Nj": rows,
        "latitudeOfFirstGridPointInDegrees": lat[0], "latitudeOfLastGridPointInDegrees": lat[1],
        "longitudeOfFirstGridPointInDegrees": lon[0], "longitudeOfLastGridPointInDegrees": lon[1],
        "jDirectionIncrementInDegrees": (lat[0] - lat[1]) / (rows - 1),
        "iDirectionIncrementInDegrees": (lon[1] - lon[0]) / (columns - 1), "dataTime": 0, "bitsPerValue": 24,
    }  # fmt: skip
    for key, value in (grid | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.ravel(values).astype(float))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def seasonal_grib(values, issued, nominal, valid_month, number):
    """A C3S monthly mean of 2 m temperature, from a run that was issued before its nominal start."""
    local = {"localDefinitionNumber": 12 if nominal else 16, "dataDate": issued, "number": number}
    local |= {"indexingDate": nominal} if nominal else {}
    return grib_message(values, edition=1, setLocalDefinition=1, **local, shortName="2t", verifyingMonth=valid_month)


def prepare(folder, obs, models, *, options=None, **fields):
    """Run the stage. Datasets are saved first. Returns the job."""
    folder.mkdir(exist_ok=True)

    def path(source, name):
        return save(source, folder / f"{name}.nc") if isinstance(source, xr.Dataset) else str(source)

    def paths(sources, prefix):
        lists = {name: each if isinstance(each, list) else [each] for name, each in sources.items()}
        return {name: [path(s, f"{prefix}{name}{n}") for n, s in enumerate(each)] for name, each in lists.items()}

    fields |= {"predictors": paths(fields["predictors"], "sst")} if "predictors" in fields else {}
    fields |= {"sst": path(fields["sst"], "sst")} if "sst" in fields else {}
    models = models if isinstance(models, dict) else {"A": models}
    spec = SeasonalSpec(observations=path(obs, "obs"), models=paths(models, ""), **({"months": False} | fields))
    return run_stages(spec, folder, stage.run, options=options)


def prepared(folder, obs, models, **fields):
    job = prepare(folder, obs, models, **fields)
    return job.load("work/prepared.nc").assign_attrs(said=said(job.notices))


def series(array, **place):
    """One place's values by date, without gaps, such as {"2001-01": 75.0}."""
    array = array.sel(place).isel({dim: 0 for dim in array.dims[1:] if dim not in place}).dropna("time")
    length = 7 if "span" in array.attrs else 10
    return {
        str(day)[:length]: round(float(value), 4) for day, value in zip(array.time.values, array.values, strict=True)
    }


def write_text(path, text, encoding="utf-8"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text if isinstance(text, str) else "\n".join(text) + "\n", encoding=encoding)
    return str(path)


def grid(values, dims="time", *, name="precip", attrs=None, **coords):
    """The same values in each of four cells."""
    values = np.asarray(values, float)[..., None, None] * np.ones((2, 2))
    variable = ((*dims.split(), "lat", "lon"), values, {"units": "mm"} if attrs is None else attrs)
    return xr.Dataset({name: variable}, coords | {"lat": [10.0, 11.0], "lon": [30.0, 31.0]})


def write_image(path, bands, *, descriptions=(), crs="EPSG:4326", **profile):
    """A GeoTIFF whose first cell's centre is at 11 N, 30 E, with cells of one degree."""
    import rasterio

    bands = np.array(bands, profile.pop("dtype", "float32"), ndmin=3)
    shape = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": bands.dtype}
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=rasterio.Affine(1, 0, 29.5, 0, -1, 11.5), **shape, **profile
    ) as image:
        image.write(bands)
        for number, text in enumerate(descriptions, 1):
            image.set_band_description(number, text)
    return str(path)
