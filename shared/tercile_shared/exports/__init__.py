"""Results and data as files for other programs. A new format is one function and one entry in `FORMATS`."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from tercile_shared.exports.cpt import to_cpt
from tercile_shared.exports.geojson import to_geojson
from tercile_shared.exports.matlab import to_matlab
from tercile_shared.exports.tables import to_csv, to_xlsx
from tercile_shared.job import Job
from tercile_shared.specs.base import BaseSpec
from tercile_shared.weeks import is_weekly

__all__ = ["FORMATS", "Format", "export", "save_seasonal_exports"]

Regions = Mapping[str, Any]
"""A GeoJSON feature collection whose features have a `name`."""

_FORECAST_VARIABLES = (
    "value", "anomaly", "percent_departure", "probability", "amount_exceedance", "percentile_exceedance",
    "climatology", "lower_tercile", "upper_tercile", "dry",
)  # fmt: skip
# A spreadsheet or an outline for every cell of a large grid is slow to write and of use to nobody.
_MOST_CELLS_IN_EVERY_FORMAT = 5000


@dataclass(frozen=True)
class Format:
    suffix: str
    media_type: str
    write: Callable[[xr.Dataset, Regions | None], bytes]


FORMATS = {
    "csv": Format(".csv", "text/csv; charset=utf-8", lambda dataset, _: to_csv(dataset)),
    "xlsx": Format(
        ".xlsx",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        lambda dataset, _: to_xlsx(dataset),
    ),
    "geojson": Format(".geojson", "application/geo+json", to_geojson),
    "cpt": Format(".tsv", "text/tab-separated-values; charset=utf-8", lambda dataset, _: to_cpt(dataset)),
    "mat": Format(".mat", "application/x-matlab-data", lambda dataset, _: to_matlab(dataset)),
}


def export(dataset: xr.Dataset, name: str, regions: Regions | bytes | None = None) -> bytes:
    """Raises InputError where the format cannot hold the dataset. Without `regions`, a region is drawn as a point."""
    return FORMATS[name].write(dataset, json.loads(regions) if isinstance(regions, bytes) else regions)


def save_seasonal_exports(job: Job[BaseSpec]) -> None:
    """Each part's forecast in every format. CPT, and a grid's workbook and GeoJSON, hold the headline source.

    A weekly run's tables hold all its periods.
    """
    for name in job.periods("forecast.nc"):
        part, (forecast, headline) = job.part(name), _exported(job.load_period("forecast.nc", name))
        is_grid = "lat" in forecast.dims
        is_small = not is_grid or forecast["climatology"].size <= _MOST_CELLS_IN_EVERY_FORMAT
        for stem, variable in (("values", "value"), ("probabilities", "probability")):
            part.save_bytes(f"forecast_cpt_{stem}.tsv", to_cpt(headline[[variable]]))
        if part.has("forecast.nc"):
            table, brief = _exported(part.load("forecast.nc")) if is_weekly(forecast.attrs) else (forecast, headline)
            part.save_bytes("forecast.csv", to_csv(table, wide=("amount", "percentile")))
            if is_small:
                part.save_bytes("forecast.xlsx", to_xlsx(brief if is_grid else table, wide=("amount", "percentile")))
        if is_small and forecast["lat"].notnull().any():
            regions = part.path("work/regions.geojson").read_bytes() if part.has("work/regions.geojson") else None
            part.save_bytes("forecast.geojson", export(headline, "geojson", regions))


def _exported(whole: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """For every source, and for the headline alone."""
    forecast = whole[[name for name in _FORECAST_VARIABLES if name in whole]]
    return forecast, forecast.sel(source=[forecast.attrs["headline_source"]])
