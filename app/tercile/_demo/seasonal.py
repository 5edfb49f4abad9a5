"""A province forecast for an invented island, from a synthetic station workbook and three synthetic models."""

import json
from pathlib import Path

import numpy as np
import shapely
import xarray as xr
import xlsxwriter
from numpy.typing import NDArray

from tercile_shared.months import ABBREVIATIONS
from tercile_shared.netcdf import write_netcdf
from tercile_shared.specs.seasonal import SeasonalSpec

Values = NDArray[np.float64]

FIRST_YEAR = 1991
_YEARS = np.arange(FIRST_YEAR, 2026)
_START_MONTH, _LEADS, _MEMBERS = 9, 4, 6
# In the open Indian Ocean, so that no real place is given a forecast.
_CENTRE = (80.0, -14.0)
_LAT, _LON = np.arange(-22.0, -5), np.arange(70.0, 91)
_PROVINCES = {
    "Northwest": (-2.2, 1.3, "North"),
    "North Coast": (0.1, 1.8, "North"),
    "Northeast": (2.3, 1.1, "North"),
    "West Plains": (-2.6, -0.6, "Central"),
    "Highlands": (0.0, 0.0, "Central"),
    "East Cape": (2.8, -0.6, "Central"),
    "Southwest": (-1.2, -1.8, "South"),
    "Southeast": (1.3, -1.9, "South"),
}
SEATS = {name: (x + _CENTRE[0], y + _CENTRE[1]) for name, (x, y, _) in _PROVINCES.items()}
"""Each province's longitude and latitude."""
# How much of the true signal each model has, and its wet or dry bias.
MODELS = {"Model A": (0.9, 1.2), "Model B": (0.6, 0.8), "Model C": (0.15, 1.0)}
_MONTHLY_MM = np.array([210, 190, 160, 100, 55, 30, 25, 30, 55, 110, 170, 215.0])


def build(folder: Path) -> SeasonalSpec:
    """Write the input files into `folder`, and return the run that reads them."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(7)
    signal = random.standard_normal(_YEARS.size)
    signal[-1] = 1.3
    write_provinces(folder / "synthetic_provinces.geojson")
    write_workbook(folder / "synthetic_stations.xlsx", signal[:-1, None], random)
    models = {name: folder / f"synthetic_{name.lower().replace(' ', '_')}.nc" for name in MODELS}
    for name, path in models.items():
        write_netcdf(model(name, _YEARS * 12 + _START_MONTH - 1, signal[:, None], _LEADS, random), path)
    return SeasonalSpec.model_validate(
        {
            "title": "Rainfall outlook for Demo Island",
            "observations": str(folder / "synthetic_stations.xlsx"),
            "models": {name: [str(path)] for name, path in models.items()},
            "regions": str(folder / "synthetic_provinces.geojson"),
            "zone_field": "zone",
            "country": "Demo Island",
            "targets": ["OND"],
            "months": False,
            "synthetic": True,
        }
    )


def _response(lat: Values) -> Values:
    """The signal brings rain to the north and takes it from the south. The middle has none to forecast."""
    return np.asarray(0.3 * np.tanh((lat - _CENTRE[1] + 0.4) / 1.2))


def write_provinces(path: Path) -> None:
    angle = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    reach = 1 + 0.09 * np.sin(3 * angle + 1) + 0.06 * np.sin(7 * angle) + 0.025 * np.sin(17 * angle)
    island = shapely.Polygon(np.column_stack([4 * reach * np.cos(angle), 2.9 * reach * np.sin(angle)]) + _CENTRE)
    seats = shapely.points(list(SEATS.values()))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seats), extend_to=island))
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "zone": zone},
            "geometry": (next(cell for cell in cells if cell.contains(seat)) & island).__geo_interface__,
        }
        for (name, (_, _, zone)), seat in zip(_PROVINCES.items(), seats, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_workbook(path: Path, signal: Values, random: np.random.Generator) -> None:
    """A sheet for each station, as FOCUS keeps them, and one of their positions.

    `signal` is by (year, month or 1), with NaN for the months that are still to come.
    """
    with xlsxwriter.Workbook(path) as workbook:
        listing = workbook.add_worksheet("Stations")
        listing.write_row(0, 0, ["Station", "Latitude", "Longitude"])
        for number, (x, y, _) in enumerate(list(_PROVINCES.values()) * 2, 1):
            lon, lat = np.round(np.add(_CENTRE, (x, y)) + random.uniform(-0.35, 0.35, 2), 2)
            listing.write_row(number, 0, [f"Station {number:02d}", lat, lon])
            departure = _response(lat) * signal + random.normal(0, 0.2, (len(signal), 1))
            rain = _MONTHLY_MM * np.exp(departure + random.normal(0, 0.25, (len(signal), 12)))
            rain = np.where((random.random(rain.shape) < 0.01) | np.isnan(rain), -99, np.round(rain, 1))
            sheet = workbook.add_worksheet(f"Station {number:02d}")
            sheet.write(0, 0, "Synthetic monthly rainfall (mm)")
            sheet.write_row(1, 0, ["Year", *ABBREVIATIONS])
            for count, values in enumerate(rain):
                sheet.write_row(2 + count, 0, [FIRST_YEAR + count, *values.tolist()])


def model(name: str, starts: NDArray[np.int_], signal: Values, leads: int, random: np.random.Generator) -> xr.Dataset:
    """In the layout of the IRI Data Library. `starts` are months since year 0; `signal` is by (start, lead or 1)."""
    skill, bias = MODELS[name]
    seen = skill * signal + np.sqrt(1 - skill**2) * random.standard_normal((starts.size, 1))
    by_member = seen[..., None] + random.normal(0, 0.6, (starts.size, leads, _MEMBERS))
    noise = random.normal(0, 0.25, (*by_member.shape, _LAT.size, _LON.size))
    climate = bias * _MONTHLY_MM[(starts[:, None] + np.arange(leads)) % 12][..., None, None, None] / 30.4
    rain = climate * np.exp(by_member[..., None, None] * _response(_LAT)[:, None] + noise)
    calendar = {"units": "months since 1960-01-01", "calendar": "360"}
    return xr.Dataset(
        {"prec": (("S", "L", "M", "Y", "X"), rain.astype(np.float32), {"units": "mm/day"})},
        {
            "S": ("S", starts - 1960 * 12.0, calendar),
            "L": ("L", np.arange(leads) + 0.5, {"units": "months", "pointwidth": 1.0}),
            "M": np.arange(1, _MEMBERS + 1),
            "Y": ("Y", _LAT, {"units": "degree_north"}),
            "X": ("X", _LON, {"units": "degree_east"}),
        },
        {"comment": "Synthetic data. Not a real model."},
    )
