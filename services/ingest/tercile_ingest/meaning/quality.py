"""Quality control. Impossible values become missing; doubts become notices and change nothing."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_shared.notices import Notice, Notices

MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0)
_FILL = 1e15
# Beyond the world's records: 1825 mm in a day, 9300 mm in a month, 26461 mm in a year.
_MOST_IN_DAY, _MOST_IN_MONTH, _MOST_IN_YEAR = 2000.0, 9500.0, 27000.0
_COLDEST, _HOTTEST = -130.0, 75.0
_IDENTICAL_MONTHS = 6


def is_code(values: Array, codes: tuple[float, ...] = MISSING_CODES) -> Array:
    return np.isin(values, np.array(codes, values.dtype))


@dataclass
class Screen:
    """Removes what cannot be a measurement, block by block, and reports each kind of fault once."""

    name: str
    notices: Notices
    whole: bool
    """Whether it sees all values at once, so that its counts are complete."""
    reported: set[str] = field(default_factory=set)

    def fill_values(self, values: Array, codes: tuple[float, ...]) -> Array:
        bad = np.abs(values) >= _FILL
        if codes:
            bad |= is_code(values, codes)
        return self._drop(values, bad, "undeclared_fill", "values are fill values that the file does not declare, and")

    def rainfall(self, values: Array, most: float, *, forecast: bool) -> Array:
        if forecast:
            # Packing and spectral models leave traces below zero.
            values = np.where((values < 0) & (values > -1), 0, values)
        values = self._drop(values, values < 0, "negative_rainfall", "negative rainfall values")
        return self._drop(values, values > most, "impossible_value", f"impossible rainfall values over {most:g} mm")

    def temperature(self, values: Array) -> Array:
        bad = (values < _COLDEST) | (values > _HOTTEST)
        return self._drop(values, bad, "impossible_value", "impossible temperatures")

    def _drop(self, values: Array, bad: Array, code: str, what: str) -> Array:
        count = int(np.count_nonzero(bad))
        if count and code not in self.reported:
            self.reported.add(code)
            amount = f"{count}" if self.whole else f"at least {count}"
            self.notices.add(code, f"{self.name}: {amount} {what} are treated as missing.")
        return np.where(bad, np.nan, values) if count else values


def most_rainfall(span: int | None) -> float:
    """The most mm that `span` months can hold. 0 is a day."""
    return _MOST_IN_DAY if span == 0 else min(_MOST_IN_MONTH * (span or 12), _MOST_IN_YEAR)


def doubt_about_units(sample: Array, quantity: str, units: str, span: int | None) -> str | None:
    """Why the values do not look like their units, and the likely remedy."""
    mean = float(np.mean(sample)) if sample.size else np.nan
    if quantity == "rainfall" and units == "mm/day" and mean > 30:
        return "average over 30 mm/day, which looks like totals. If they are, set the units to mm"
    if quantity == "rainfall" and units in ("mm", "mm/month") and span and sample.size >= 24 and 0 < sample.max() < 25:
        return "are all under 25 mm, which looks like mm/day or inches. If they are, set the units"
    if quantity == "rainfall" and units == "mm/day" and sample.size and 0 < sample.max() < 0.01:
        return "are all under 0.01 mm/day, which looks like mm/s or m/s. If they are, set the units"
    if quantity == "temperature" and units == "degC" and sample.size and np.median(sample) > 50:
        return "are mostly over 50 degC, which looks like K, degF or tenths of a degree. Set the true units"
    return None


def check_stations(array: xr.DataArray, name: str, notices: Notices) -> None:
    """Look for signs of copying in a table of (time, station)."""
    values, stations = array.values, array.station.values
    stuck = [str(station) for station, series in zip(stations, values.T, strict=True) if _longest_run(series)]
    if stuck:
        notices.add(
            "identical_run",
            f"{name}: {listed(stuck)} repeat one value, not zero, {_IDENTICAL_MONTHS} times in a row or more.",
        )
    seen: dict[bytes, str] = {}
    twins = []
    for station, series in zip(map(str, stations), values.T, strict=True):
        if np.unique(series[np.isfinite(series)]).size > 5:
            twin = seen.setdefault(series.tobytes(), station)
            if twin != station:
                twins.append(f"{station} has the same values as {twin}")
    if twins:
        notices.add("duplicate_station", f"{name}: {listed(twins, 4)} throughout.")
    if array.attrs.get("span") == 1 and (copied := _copied_years(array)):
        notices.add("duplicate_year", f"{name}: a year repeats another's twelve values at {listed(copied)}.")


def _longest_run(series: Array) -> bool:
    same = (series[1:] == series[:-1]) & (series[1:] != 0)
    window = _IDENTICAL_MONTHS - 1
    return same.size >= window and bool(np.lib.stride_tricks.sliding_window_view(same, window).all(-1).any())


def _copied_years(array: xr.DataArray) -> list[str]:
    years = array.time.dt.year.values
    whole = [int(year) for year, count in zip(*np.unique(years, return_counts=True), strict=True) if count == 12]
    cube = array.values[np.isin(years, whole)].reshape(len(whole), 12, array.sizes["station"])
    varied = np.isfinite(cube).all(1) & (np.count_nonzero(np.diff(cube, axis=1), axis=1) >= 6)
    found = []
    for column, station in enumerate(array.station.values):
        seen: dict[bytes, int] = {}
        for row in np.flatnonzero(varied[:, column]):
            if (twin := seen.setdefault(cube[row, :, column].tobytes(), whole[row])) != whole[row]:
                found.append(f"{station} ({twin} and {whole[row]})")
    return found


def listed(names: list[str], most: int = 8) -> str:
    """Names for a message, cut short if there are many."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def condensed(notices: Notices) -> Notices:
    """One notice for all the files or models of which the same is said."""
    groups: dict[Notice, list[str]] = defaultdict(list)
    for notice in notices:
        name, colon, said = notice.message.partition(": ")
        groups[notice.model_copy(update={"message": said}) if colon else notice] += [name] if colon else []
    return Notices(
        notice.model_copy(update={"message": f"{listed(names, 4)}: {notice.message}"}) if names else notice
        for notice, names in groups.items()
    )
