"""One model at a run's places: its ensemble's moments, its units, and doubts about its forecast."""

import shlex
import warnings
from dataclasses import dataclass, replace

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.gather import Yearly, member_mean, rainfall_factor
from tercile_ingest.seasonal.seasons import Period
from tercile_ingest.seasonal.sources import Source
from tercile_shared.notices import Notices

# No model is this far off over a whole area: beyond it, a label is wrong.
_MOST_RAIN_RATIO, _MOST_DEGREES = 4.0, 15.0


@dataclass(frozen=True)
class Ensemble:
    source: Source
    mean: Yearly
    spread: Yearly
    """The members' standard deviation."""
    members: Yearly | None
    counts: Array
    """The members in each of its years."""
    field: Yearly | None
    units_match: bool = False

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def years(self) -> Array:
        return self.mean.years

    def sizes(self, period: Period, years: Array) -> Array:
        """The members in each of these years. A file with no axis of members holds the mean of an unknown number."""
        counts = Yearly(self.years, self.counts.astype(float), "1").at(years)
        with_members = [stack.years(period) for stack in self.source.stacks if "member" in stack.first.dims]
        return np.where((counts > 1) | np.isin(years, np.concatenate([[], *with_members])), counts, np.nan)


def summarised(source: Source, local: Yearly, field: Yearly | None, *, keep_members: bool) -> Ensemble:
    """Members are dropped unless a method needs them: on a global grid they are most of the memory."""
    spread = np.full((local.years.size, 1, local.values.shape[2]), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for year, members in enumerate(local.values if local.values.shape[1] > 1 else ()):
            spread[year] = np.nanstd(members, axis=0, ddof=1)
    return Ensemble(
        source,
        replace(local, values=member_mean(local.values)[:, None]),
        replace(local, values=spread),
        local if keep_members else None,
        np.isfinite(local.values).any(2).sum(1),
        field,
    )


def in_units_of(observed: Yearly, model: Ensemble, period: Period, years: Array, notices: Notices) -> Ensemble:
    """Convert by the labels, unless the result shows that one of them is wrong."""
    units = model.mean.units
    factor = rainfall_factor(units, observed.units, period, model.years)
    if factor is None or UNKNOWN in (units, observed.units):
        return model

    def converted(yearly: Yearly) -> Yearly:
        return Yearly(yearly.years, yearly.values * factor[:, None, None], observed.units)

    mean = converted(model.mean)
    if not agree_in_size(model.source, mean.at(years)[:, 0], observed.at(years)[:, 0], units):
        doubt_units(model.source, units, observed.units, notices)
        return model
    members = model.members and converted(model.members)
    return replace(model, mean=mean, spread=converted(model.spread), members=members, units_match=True)


def doubt_units(model: Source, units: str, observed_units: str, notices: Notices) -> None:
    likely = "K" if model.quantity == "temperature" else "mm" if units == "mm/day" else "mm/day"
    other = shlex.quote(f"{model.given_as}:units={likely}")
    notices.add(
        "suspect_units",
        f"{model.name}: not converted, since the label ({units}) and the observations' ({observed_units}) cannot "
        "both be right, given the size of the values. Set the true units of whichever is wrong, as in --read "
        f"{other} for the model or --units UNITS for the observations.",
    )


def agree_in_size(source: Source, forecast: Array, observed: Array, units: str) -> bool:
    """By the median over years of each one's area mean, so that no one year decides."""
    both = np.isfinite(forecast) & np.isfinite(observed)
    years = both.any(1)
    if source.first.attrs.get("anomaly") or not years.any():
        return True
    theirs, ours = (np.median(np.where(both, v, 0).sum(1)[years] / both.sum(1)[years]) for v in (forecast, observed))
    if source.quantity == "rainfall":
        return bool(theirs <= _MOST_RAIN_RATIO * ours and ours <= _MOST_RAIN_RATIO * theirs)
    return bool(units != "degC" or abs(theirs - ours) <= _MOST_DEGREES)
