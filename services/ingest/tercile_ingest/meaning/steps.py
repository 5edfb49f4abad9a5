"""The hours that each step of a forecast covers, and from those the total or mean of any run of days."""

import re
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import DAY
from tercile_ingest.meaning.file_names import dates_in
from tercile_ingest.meaning.leads import from_hours, lead_hours
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

Kind = Literal["from_start", "total", "rate", "mean"]
"""Rainfall is a total since the start, a step's own total, or in mm/day. Anything else is a mean."""

_HOURS = 24
_PACKING_ERROR = 0.1
# Each step's own rain falls about as much as it rises. Totals from the start fall only where the model changes grid.
_MOST_FALL_IN_TOTALS, _LEAST_FALL_IN_STEPS, _FEWEST_CHANGES = 0.05, 0.25, 20
_SAMPLED = {"start": 6, "member": 3, "lat": 30, "lon": 30, "station": 900}
_CONTROL = re.compile(r"(?<![a-z])(cf|ctr?l|control|(ge)?c00)(?![a-z])")
_NUMBERED = re.compile(r"(?<![a-z0-9])(?:m|mem|member|ens|(?:ge)?p)_?(\d{1,3})(?![a-z0-9])")


@dataclass(frozen=True)
class Steps:
    """Each lead covers the hours from `begins` to `ends`, counted from the start."""

    begins: Array
    ends: Array
    kind: Kind

    def weights(self, first: int, days: int) -> Array | None:
        """By lead, what makes up the days that begin `first` days after the start. None unless the steps fit them."""
        low, high = first * _HOURS, (first + days) * _HOURS
        if self.kind == "from_start":
            added, taken = self.ends == high, (self.ends == low) & (low > 0)
            return np.asarray(added.astype(float) - taken) if added.any() and (taken.any() or not low) else None
        within = (self.begins >= low) & (self.ends <= high)
        if not np.array_equal(np.append(self.begins[within], high), np.append(low, self.ends[within])):
            return None
        hours = np.where(within, self.ends - self.begins, 0)
        return np.asarray({"total": within * 1.0, "rate": hours / _HOURS, "mean": hours / (high - low)}[self.kind])


def as_forecast(array: xr.DataArray, notices: Notices) -> xr.DataArray:
    """With starts, and leads in days or hours, even where the file gives only the times that are forecast."""
    name, file = array.attrs["file"], _given(array)
    if "lead" in array.dims and array["lead"].attrs["units"] != "months":
        return array
    if "lead" in array.dims or {"span", "years_only"} & array.attrs.keys():
        raise InputError(
            f"{name} is read as months, and a weekly run needs days or weeks. If its leads count those, say so, as in "
            f"{file.option('lead_units', 'days')}."
        )
    times = array["time"].values
    if array.attrs.get("days_each", 1) > 1:
        if (lead := file.options.first_lead) is None:
            notices.add(
                "start_assumed",
                f"{name}: it does not record its starts, so each period is taken to begin on its start day, as week 1. "
                f"If not, give the days between them, as in {file.option('first_lead', 7)} for week 2.",
            )
        array = array.assign_coords(time=times - (lead or 0) * DAY).rename(time="start")
        array = array.expand_dims(lead=[lead or 0], axis=1).assign_attrs(lead_at="beginning")
        return array.assign_coords(lead=array["lead"].assign_attrs(units="days"))
    start = _start_of(times[0], name, file, notices)
    found = from_hours((times - start) / np.timedelta64(1, "h"))
    array = array.rename(time="lead").assign_coords(lead=("lead", found.values, {"units": found.units}))
    return array.expand_dims(start=[start])


def _start_of(first: np.datetime64, name: str, file: InputFile, notices: Notices) -> np.datetime64:
    stamp = dates_in([name])[0]
    named = f"{stamp.year:04d}-{stamp.month:02d}-{stamp.day:02d}" if stamp and stamp.day else None
    for text, most in ((named, 1), (file.options.start_date, 28)):
        if text and 0 <= (first - np.datetime64(text, "s")) // DAY <= most:
            if text == named:
                notices.add("dated_by_name", f"{name}: its start is taken from its name.", "info")
            return np.datetime64(text, "s")
    raise InputError(
        f"{name} has dates but no starts and leads, as observations do. If it is one forecast, give the day of its "
        f"start, as in {file.option('start_date', str(first)[:10])}, or put that in its name."
    )


def with_member_number(array: xr.DataArray) -> xr.DataArray:
    """A file with no axis of members may say by its name which one it holds. The control is 0."""
    name = array.attrs["file"].lower().rpartition("/")[2]
    numbered = _NUMBERED.search(name)
    named = 0 if _CONTROL.search(name) else int(numbered[1]) if numbered else None
    unknown = "member" not in array.dims and "member_number" not in array.attrs
    return array.assign_attrs(member_number=named) if unknown and named is not None else array


def on_member_axes(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """Forecasts in days or hours that are each one member, such as a control, get an axis to be joined on."""
    if len(parts) == 1 or not all("lead" in part.dims and part["lead"].attrs["units"] != "months" for part in parts):
        return parts
    return [
        part.expand_dims(member=[part.attrs["member_number"]], axis=2) if "member_number" in part.attrs else part
        for part in map(with_member_number, parts)
    ]


def steps_of(arrays: list[xr.DataArray], notices: Notices) -> list[Steps]:
    """For the files of one model. One that is too dry to show how its rain is given goes by the others."""
    samples = [_sample(array) for array in arrays]
    shown = [_adds_up(array, sample, notices) for array, sample in zip(arrays, samples, strict=True)]
    found = []
    for array, sample, own in zip(arrays, samples, shown, strict=True):
        name, file = array.attrs["file"], _given(array)
        if own is None:
            alike = {said for other, said in zip(arrays, shown, strict=True) if other.name == array.name} - {None}
            if len(alike) != 1:
                raise InputError(
                    f"{name} does not show whether its rainfall adds up from the start. Pass "
                    f"{file.option('accumulation', 'from_start')} or {file.option('accumulation', 'each_step')}."
                )
            own = alike.pop()
        found.append((_from_start if own else _separate)(array, sample, notices))
    return found


def _from_start(array: xr.DataArray, sample: Array, notices: Notices) -> Steps:
    hours = lead_hours(array)
    if hours[0] == 0 and hours.size > 1 and (sample[0] > _PACKING_ERROR).any():
        notices.add(
            "lead_convention",
            f"{array.attrs['file']}: its totals since the start are not zero at lead 0, so each is taken to include "
            f"the {hours[1]} hours that follow its lead.",
        )
        hours = hours + hours[1]
    return Steps(np.zeros_like(hours), hours, "from_start")


def _adds_up(array: xr.DataArray, sample: Array, notices: Notices) -> bool | None:
    name, file, stated = array.attrs["file"], _given(array), _stated(array)
    grows = _grows(array, sample) if array.attrs["quantity"] == "rainfall" and sample.size else None
    if grows and stated is None:
        notices.add(
            "totals_from_start",
            f"{name}: the rainfall grows with the lead, so it is taken as totals since the start. If not, pass "
            f"{file.option('accumulation', 'each_step')}.",
            "info",
        )
    elif grows and not stated and not file.options.accumulation:
        notices.add(
            "suspect_units",
            f"{name}: the rainfall is labelled as each step's own, but only grows with the lead. If it is totals since "
            f"the start, pass {file.option('accumulation', 'from_start')}.",
        )
    return grows if stated is None else stated


def _given(array: xr.DataArray) -> InputFile:
    return cast(InputFile, array.attrs["given"])


def _sample(array: xr.DataArray) -> Array:
    """Some series, by (lead, series). None are read where the file says all that they could show."""
    if array.attrs.get("from_start") or (array.attrs["quantity"] != "rainfall" and "lead_at" in array.attrs):
        return np.empty((array.sizes["lead"], 0))
    picked = {dim: _spread(dim, size) for dim, size in array.sizes.items() if dim in _SAMPLED}
    return np.asarray(np.moveaxis(array.isel(picked).values, 1, 0).reshape(array.sizes["lead"], -1))


def _spread(dim: object, size: int) -> Array:
    """Starts from all over the file, since a season may be dry; and the middle of the other axes."""
    count = min(size, _SAMPLED[str(dim)])
    return np.linspace(0, size - 1, count).astype(int) if dim == "start" else np.arange(count) + (size - count) // 2


def _stated(array: xr.DataArray) -> bool | None:
    """Whether it holds totals since the start, going by the options and the labels."""
    if array.attrs["quantity"] != "rainfall":
        return False
    if option := _given(array).options.accumulation:
        return option == "from_start"
    if "from_start" in array.attrs:
        return bool(array.attrs["from_start"])
    own = array.attrs["units"] == "mm/day" or array.attrs.get("anomaly") or array.attrs.get("lead_at") == "beginning"
    return False if own else None


def _grows(array: xr.DataArray, sample: Array) -> bool | None:
    """Whether its values are like totals since the start. None if they are too few or too dry to tell."""
    at_start = lead_hours(array) == 0
    changes = np.diff(sample[~at_start], axis=0)
    rises, falls = changes[changes > _PACKING_ERROR], -changes[changes < -_PACKING_ERROR]
    rising = rises.size >= _FEWEST_CHANGES and falls.sum() <= _MOST_FALL_IN_TOTALS * rises.sum()
    if (sample[at_start] > _PACKING_ERROR).any():
        # Rain at lead 0 speaks against totals, so repeats of one series are not enough.
        return bool(rising and np.unique(rises.round(3)).size >= _FEWEST_CHANGES)
    if rising:
        return True
    if falls.size and falls.sum() >= _LEAST_FALL_IN_STEPS * rises.sum():
        return False
    if np.isfinite(sample[at_start]).any() and rises.size and not falls.size:
        return True
    # Rain that is the same at every step cannot all have fallen in the first.
    steady = len(changes) > 1 and not rises.size and (sample > _PACKING_ERROR).mean() > 0.9
    return False if steady else None


def _separate(array: xr.DataArray, sample: Array, notices: Notices) -> Steps:
    """Steps that each have a value of their own."""
    attrs, hours, file = array.attrs, lead_hours(array), _given(array)
    kind: Kind = "mean" if attrs["quantity"] != "rainfall" else "rate" if attrs["units"] == "mm/day" else "total"
    length, gaps, at = _length(array, notices), np.diff(hours), attrs.get("lead_at")
    if not at and (attrs.get("step_type") == "accum" or "step_hours" in attrs):
        # As the GRIB reader dates them.
        at = "end" if attrs.get("step_type") == "accum" or length > gaps.min(initial=length) else "beginning"
    if file.options.first_lead is not None:
        begins = hours - hours[0] + file.options.first_lead * _HOURS
    elif at == "middle":
        # A lead of 0.5 days was read as day 0.
        begins = hours + (_HOURS - length) // 2
    else:
        at = at or _assumed_end(array, sample, length, notices)
        begins = hours - length * (at == "end")
    ends = begins + length
    if kind != "mean" or "step_hours" in attrs or gaps.max(initial=length) > _HOURS // 4:
        return Steps(begins, ends, kind)
    # Models give their moments less often as the lead grows.
    edges = np.append(begins[0], ends) if at == "end" else np.append(begins, ends[-1] - length + gaps[-1])
    return Steps(edges[:-1], edges[1:], kind)


def _length(array: xr.DataArray, notices: Notices) -> int:
    """The hours in each value: as stated, or else the least between two leads."""
    attrs, gaps, name = array.attrs, np.diff(lead_hours(array)), array.attrs["file"]
    stated, step_type = attrs.get("step_hours") or _HOURS * attrs.get("days_each", 0), attrs.get("step_type")
    # GRIB states a length unless there are several.
    several = (step_type == "avg" and "lead_at" not in attrs) or (
        attrs.get("from_start") == 0 and (gaps < _HOURS).any()
    )
    if not stated and (several or not gaps.size):
        raise InputError(
            f"{name} does not show one length for its steps. Give totals since the start, or a value for every day."
        )
    length = int(stated or gaps.min())
    if step_type in ("max", "min") and length != _HOURS:
        raise InputError(f"{name} holds the extremes of {length} hours. Give each day's, to match the observations.")
    if step_type == "instant" and length >= _HOURS:
        notices.add(
            "instant_values",
            f"{name}: each value is for one moment, and stands for {length} hours. Daily means would fit the "
            "observations better.",
        )
    return length


def _assumed_end(array: xr.DataArray, sample: Array, length: int, notices: Notices) -> str:
    """Whether leads mark the `beginning` of their values' hours or the `end`, in a file that does not say."""
    hours, name, file = lead_hours(array), array.attrs["file"], _given(array)
    # What was differenced from totals keeps a lead 0 that is empty, or dry though the others are not.
    wet = np.array([np.unique(values[values > _PACKING_ERROR]).size for values in sample])
    blank = np.isfinite(sample[1:]).any() and not np.isfinite(sample[0]).any()
    dry = array.attrs["quantity"] == "rainfall" and not wet[0] and wet.size > 1 and wet[1:].min() >= _FEWEST_CHANGES
    if hours[0] == 0 and not (blank or dry):
        return "beginning"
    if length >= _HOURS and array.attrs.get("step_type") != "instant":
        days, lead = length // _HOURS, int(hours[hours > 0][0]) // _HOURS
        what = "the day that ends" if days == 1 else f"the {days} days that end"
        what = f"the total of {what}" if array.attrs["units"] == "mm" else f"that of {what}"
        notices.add(
            "lead_convention",
            f"{name}: each value is taken as {what} at its lead, so that the one at {lead * _HOURS} hours "
            f"begins on day {lead - days}, where 0 is the start day. If the first value begins on day "
            f"{hours[0] // _HOURS}, pass {file.option('first_lead', hours[0] // _HOURS)}.",
        )
    return "end"
