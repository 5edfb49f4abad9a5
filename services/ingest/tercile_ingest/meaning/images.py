"""GeoTIFF: one map dated by its name, or a band for each date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tercile_ingest.formats import geotiff
from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.stored import unpack
from tercile_ingest.meaning import producers
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.dates import DAY, days_in, first_days, month_number
from tercile_ingest.meaning.field import Field, Variables
from tercile_ingest.meaning.file_names import dates_in
from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.vocabulary import quantity_named
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices


def read(file: DataFile, notices: Notices) -> Variables:
    stored = geotiff.read(file).variables
    bands, lat, lon = (stored[name].fetch([np.arange(stored[name].shape[0])]) for name in ("band", "lat", "lon"))
    image, own_name = stored["value"], file.name.rpartition("/")[2]

    def fetch(positions: Sequence[Array]) -> Array:
        return unpack(image.fetch(positions), image.attrs, np.float32)

    quantity = quantity_named(str(bands[0]), own_name, file.name)
    units = image.text("units") or units_in(str(bands[0])) or units_in(own_name)
    known = producers.conventions_for("value", producers.clues(file=file.name, format="geotiff"))
    if known and not units:
        quantity, units = known[0].quantity, known[0].units
    name = file.options.variable or ("value" if quantity == "other" else quantity)
    raw = Field(name, {"lat": lat, "lon": lon}, fetch, units, dtype=np.float32)
    raw.quantity = None if quantity == "other" else quantity
    raw.attrs = {"anomaly": 1} if "anom" in own_name.lower() else {}
    if bands.size == 1 and (file.date or not dates_in(bands.tolist())[0]):
        return {name: lambda: replace(raw, fetch=lambda positions: fetch([np.zeros(1, int), *positions])[0])}
    dates, span = _band_dates(bands.tolist(), file)
    return {name: lambda: replace(raw, axes={"time": dates} | raw.axes, span=span)}


def _band_dates(bands: list[str], file: DataFile) -> tuple[Array, int | None]:
    """From their descriptions, or as the months or days of the year or month in the file's name."""
    stamps = [stamp for stamp in dates_in(bands) if stamp and stamp.month]
    if len(set(stamps)) == len(bands):
        months = first_days([month_number(stamp.year, stamp.month) for stamp in stamps])
        return months + np.array([max(stamp.day - 1, 0) for stamp in stamps]) * DAY, abs(stamps[0].span) or None
    year = file.options.first_year or (file.date.year if file.date else None)
    month = file.date.month if file.date and not file.options.first_year else 0
    first = month_number(year or 1970, month or 1)
    if year and len(bands) == days_in(first, 1 if month else 12):
        return first_days(first) + np.arange(len(bands)) * DAY, None
    if year and not month and (len(bands) == 12 or file.options.first_year):
        return first_days(first + np.arange(len(bands))), 1
    raise InputError(
        f"{file.name} has {len(bands)} bands, and does not say their dates. If they are months from a January on, "
        f"pass {file.option('first_year', 'YEAR')}. Else describe each band by its date."
    )
