"""Quality control. Impossible values become missing; doubts become notices and change nothing."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_shared.notices import Notices, listed

MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0)
_FILL = 1e15
# Beyond the world's records: 1825 mm in a day, 9300 mm in a month, 26461 mm in a year.
_MOST_IN_DAY, _MOST_IN_MONTH, _MOST_IN_YEAR = 2000.0, 9500.0, 27000.0
_COLDEST, _HOTTEST = -130.0, 75.0
_IDENTICAL_MONTHS = 6
_LEAST_IN_MODELS, _LEAST_OBSERVED = -1.0, -0.0999
_POSITIVE_CODES = (
    99.0, 99.9, 99.99, 888.0, 888.8, 999.0, 999.9, 999.99, 8888.0, 8888.8, 9988.0, 9999.0, 9999.9, 9999.99, 32700.0,
    32766.0, 32767.0, 65535.0, 99999.0, 99999.9, 999999.0,
)  # fmt: skip
DAILY_RAIN_CODES = tuple(code for code in _POSITIVE_CODES if code >= 888)
# A sum of three months has no power at one cycle in three months, and nearly all of it at one in two.
_NOTCH, _NOTCH_WIDTH, _PASSED = 1 / 3, 0.028, 0.42
_SAMPLED = 100_000
_FEWEST_MONTHS, _MOST_SERIES = 36, 200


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

    def gap_codes(self, values: Array, codes: tuple[float, ...]) -> Array:
        """Drop the codes that `positive_codes` found."""
        if not codes:
            return values
        bad = is_code(values, codes)
        met = listed([f"{code:g}" for code in np.unique(values[bad])])
        return self._drop(values, bad, "gap_code", f"values of {met} look like a code for gaps, and")

    def rainfall(self, values: Array, most: float, *, forecast: bool) -> Array:
        # Packing and spectral models leave traces below zero.
        traces = (values < 0) & (values > (_LEAST_IN_MODELS if forecast else _LEAST_OBSERVED))
        values = np.where(traces, 0, values) if traces.any() else values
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


def positive_codes(values: Array, quantity: str, *, daily: bool) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Runs of nines or eights that are surely codes for gaps, and those that may be.

    One is a code if it stands far above every other value, if it is commoner than all the values within 5% of it
    together, or if it would be a day's rain of 888 mm or more.
    """
    large = values[values > 0.95 * _POSITIVE_CODES[0]]
    if not (among := is_code(large, _POSITIVE_CODES)).any():
        return (), ()
    coded, large = large[among], large[~among]
    present = [code for code in _POSITIVE_CODES if is_code(coded, (code,)).any()]
    others = values.ravel()[:: 1 + values.size // _SAMPLED]
    others = others[np.isfinite(others) & ~is_code(others, tuple(present))]
    top = max(np.abs(others).max(initial=0), large.max(initial=0))
    sure, doubted = [], []
    for code in present if others.size else ():
        count, near = int(is_code(coded, (code,)).sum()), int((np.abs(large - code) < 0.05 * code).sum())
        apart, rain = code > 1.5 * top, quantity == "rainfall"
        too_common = count > max(2, near) and (np.unique(others).size > 20 or apart)
        too_exact = code == 99.99 and np.allclose(others, others.round(1), rtol=0, atol=1e-4)
        if (code >= 888 and (apart or (rain and daily))) or (rain and (too_exact or (too_common and code % 1))):
            sure.append(code)
        elif rain and (too_common or (code > top and code > 99)):
            doubted.append(code)
    return tuple(sure), tuple(doubted)


def are_running_totals(months: Array, values: Array) -> bool:
    """Whether monthly values by (time, place) are each the sum or mean of three, as their anomalies' spectrum shows."""
    if months.size < _FEWEST_MONTHS or months.size < 0.9 * (months[-1] - months[0] + 1):
        return False
    values = values[:, np.isfinite(values).mean(axis=0) >= 0.9]
    values = values[:, :: 1 + values.shape[1] // _MOST_SERIES].astype(float)
    anomalies = np.zeros((months[-1] - months[0] + 1, values.shape[1]))
    for chosen in (months % 12 == month for month in range(12)):
        mean = np.nansum(values[chosen], axis=0) / np.maximum(np.isfinite(values[chosen]).sum(axis=0), 1)
        anomalies[months[chosen] - months[0]] = np.nan_to_num(values[chosen] - mean)
    spread = anomalies.std(axis=0)
    varied = spread > 1e-6 * np.nanmax(np.abs(values), initial=0)
    anomalies = anomalies[:, varied] / spread[varied]
    power = (np.abs(np.fft.rfft(anomalies * np.hanning(len(anomalies))[:, None], axis=0)) ** 2).sum(axis=1)
    frequency = np.fft.rfftfreq(len(anomalies))
    notch, passed = power[np.abs(frequency - _NOTCH) < _NOTCH_WIDTH], power[frequency > _PASSED]
    # Ordinary months have a ratio of 1 or more. The fewer the frequencies, the further chance can take it from that.
    return bool(passed.mean() > 1e-3 * power.mean() and notch.mean() < passed.mean() * min(0.15, notch.size / 100))


def most_rainfall(span: int | None) -> float:
    """The most mm that `span` months can hold. 0 is a day."""
    return _MOST_IN_DAY if span == 0 else min(_MOST_IN_MONTH * (span or 12), _MOST_IN_YEAR)


def doubt_about_units(sample: Array, quantity: str, units: str, span: int | None) -> tuple[str, str] | None:
    """Why the values do not look like their units, and the likeliest true ones."""
    mean = float(np.mean(sample)) if sample.size else np.nan
    if quantity == "rainfall" and units == "mm/day" and mean > 30:
        return "average over 30 mm/day, which looks like totals", "mm"
    if quantity == "rainfall" and units in ("mm", "mm/month") and span and sample.size >= 24 and 0 < sample.max() < 25:
        return "are all under 25 mm, which looks like mm/day or inches", "mm/day"
    if quantity == "rainfall" and units == "mm/day" and sample.size and 0 < sample.max() < 0.01:
        return "are all under 0.01 mm/day, which looks like mm/s or m/s", "mm/s"
    if quantity == "temperature" and units == "degC" and sample.size and np.median(sample) > 50:
        return "are mostly over 50 degC, which looks like K, degF or tenths of a degree", "K" if mean > 200 else "degF"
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
