"""The dates, starts and leads of a stored variable, by each provider's conventions."""

from dataclasses import replace

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.stored import as_name, whole_number
from tercile_ingest.meaning import leads
from tercile_ingest.meaning.bounds import Bounds
from tercile_ingest.meaning.cf_axes import HDATE, Axes
from tercile_ingest.meaning.dates import (
    DAY,
    are_bare_years,
    counts_months,
    day_of_month,
    decode_dates,
    decode_filled,
    first_days,
    in_years,
    month_number,
    months_of,
    years_of,
)
from tercile_ingest.meaning.field import Field
from tercile_ingest.meaning.periods import periods_of, years_ahead
from tercile_ingest.meaning.regrouping import lag_numbers, lags_as_members, regrouped, with_axis
from tercile_ingest.meaning.written_dates import as_month, as_season
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices

# The CDS's leads, where 1 is the first whole month of a run.
_COUNTED_FROM_ONE = ("forecastmonth", "leadtime_month")
_MONTHLY_MEANS = ("avgad", "avgas", "avgua", "avgid", "avgfc")
_LONGEST_LEAD = 65 * DAY


class Times:
    """Turns a field's time axes, as they are stored, into the data model's. Raises ValueError for bad labels."""

    def __init__(self, axes: Axes, history: str, notices: Notices) -> None:
        self.axes, self.history, self.notices = axes, history, notices
        self.file, self.stored, self.sources = axes.file, axes.stored, axes.sources

    def settled(self, raw: Field, names: dict[str, str]) -> Field:
        """`names` gives the variable that labels each axis."""
        dim = "start" if "start" in raw.axes else "time"
        if HDATE in raw.axes:
            raw = self._by_hdate(raw, names[HDATE])
        elif "month" in raw.axes or "season" in raw.axes:
            raw = self._by_month(raw, dim)
        elif (
            dim in names and names[dim] and are_bare_years(self.axes.values(names[dim]), self.stored[names[dim]].attrs)
        ):
            raw = self._by_year(raw, dim)
        elif "time" in raw.axes:
            raw = self._observed(raw, names["time"])
        return self._forecast(raw, names["lead"]) if "lead" in raw.axes else raw

    def _by_hdate(self, raw: Field, name: str) -> Field:
        """`start` is the day of the real-time forecast. `hdate` gives its reforecasts' dates, or only their years."""
        if "start" not in raw.axes:
            raise ValueError("it has hdate, but no leads")
        issued, own, attrs = raw.axes["start"][:, None], raw.axes[HDATE], self.stored[name].attrs
        starts = in_years(issued, years_of(own))
        if counts_months(attrs) or are_bare_years(self.axes.values(name), attrs):
            return regrouped(raw, ("start", HDATE), {"start": starts})
        # Files that were joined list every hdate beside every start.
        paired = (starts.astype("datetime64[D]") == own.astype("datetime64[D]")) | (issued.size == 1)
        if not paired.any(axis=0).all():
            raise ValueError("some of its hdates are not on the day of the year of any of its starts")
        return regrouped(raw, ("start", HDATE), {"start": own}, paired)

    def _counted_from(self, name: str) -> Array:
        return decode_dates(np.zeros(1), self.stored[name].attrs)

    def _from_hdates(self, raw: Field, name: str) -> Field:
        """grib_to_netcdf dates the steps of every reforecast as those of the real-time forecast that it goes with."""
        starts, issued = raw.axes["start"].astype("datetime64[D]"), self._counted_from(name)
        valid = decode_dates(raw.axes["lead"], self.stored[name].attrs)
        if self.axes.role(name) != "lead" or valid.min() - issued[0] > _LONGEST_LEAD:
            if np.unique(in_years(starts, np.array(2001))).size > 1:
                raise ValueError("its leads are dates, but its hdates are on several days of the year")
            days = in_years(starts[-1:], years_of(valid.min()) - np.arange(2))
            issued = days[days <= valid.min()]
            if valid.min() - issued[0] > _LONGEST_LEAD or str(issued[0] + DAY)[5:10] == "02-29":
                raise ValueError("its times do not show their leads. Convert it with grib_to_netcdf -T")
        return self._in_hours(raw, leads.from_hours((valid - issued[0]) / np.timedelta64(1, "h")))

    def _by_year(self, raw: Field, dim: str) -> Field:
        if dim == "time":
            return replace(raw, attrs=raw.attrs | {"years_only": 1})
        lead = self.stored.get(self.sources.get("lead", ""))
        if self.sources[dim].lower() == HDATE and lead and " since " in lead.text("units"):
            issued = self._counted_from(self.sources["lead"])
            if years_of(issued) >= years_of(raw.axes[dim]).max():
                return replace(raw, axes=raw.axes | {dim: in_years(issued, years_of(raw.axes[dim]))})
        if not (month := self.file.options.start_month):
            raise InputError(
                f"{self.file.name} dates its starts only by year. Give their month: "
                f"{self.file.option('start_month', 'N')}."
            )
        return replace(raw, axes=raw.axes | {dim: first_days(months_of(raw.axes[dim]) + month - 1)})

    def _by_month(self, raw: Field, dim: str) -> Field:
        """Years on one axis, and their months or seasons on another."""
        part, file = "month" if "month" in raw.axes else "season", self.file
        if dim not in raw.axes:
            if not (year := file.options.first_year or (file.date and file.date.year)):
                raise InputError(
                    f"{file.name} has {part}s but no years, as a climatology does. If they are one year's, pass "
                    f"{file.option('first_year', 'YEAR')}."
                )
            raw = with_axis(raw, dim, first_days([month_number(year, 1)]))
        seasons = [as_season(as_name(label)) for label in raw.axes[part]]
        known = [season for season in seasons if season]
        years = months_of(raw.axes[dim]) // 12
        if (
            len({season.span for season in known}) != 1
            or len(set(known)) < len(seasons)
            or np.unique(years).size < years.size
        ):
            raise ValueError(f"its {part}s must be 1 to 12 or names of one length, and its {dim} must be years")
        ahead = years_ahead([known], file, self.notices, file.name)
        months = 12 * years[:, None] + np.array([12 * ahead[season] + season.first - 1 for season in known])
        raw = regrouped(raw, (dim, part), {dim: first_days(months)})
        return replace(raw, span=known[0].span) if dim == "time" else raw

    def _observed(self, raw: Field, name: str) -> Field:
        axis = self.stored[name]
        if counts_months(axis.attrs) and "month" in axis.text("units"):
            raw.span = whole_number(axis.attrs.get("pointwidth")) or raw.span
        raw.span = 1 if axis.attrs.get("months") == 1 else raw.span
        # PyCPT files forecasts by their target, with each one's start as a further coordinate.
        if (start := self.axes.along(self.sources["time"]).get("start")) and start != name:
            raw.starts = decode_dates(self.axes.values(start), self.stored[start].attrs)
        return replace(raw, bounds=self._bounds(name, raw.axes["time"].size))

    def _bounds(self, name: str, size: int) -> Bounds | None:
        """From CF's bounds or PyCPT's `Ti` and `Tf`."""
        axis = self.stored[name]
        named = (axis.text("bounds"), f"{name}_bnds", f"{name}_bounds")
        if own := next((key for key in named if key in self.stored and self.stored[key].shape == (size, 2)), None):
            attrs = {**axis.attrs, **(self.stored[own].attrs if " since " in self.stored[own].text("units") else {})}
            attrs.pop("pointwidth", None)
            lower, upper = decode_filled(self.axes.values(own), attrs).T
            return Bounds(lower, upper, self.history)
        if all(end in self.stored and self.stored[end].dims == axis.dims for end in ("Ti", "Tf")):
            first, last = (decode_filled(self.axes.values(end), self.stored[end].attrs) for end in ("Ti", "Tf"))
            return Bounds(first, last)
        return None

    def _forecast(self, raw: Field, name: str) -> Field:
        if not name:
            return self._monthly(raw, raw.axes["lead"], raw.span, name)
        if self.axes.role(name) == "month":
            return self._monthly(raw, self._from_months(raw), 1, name)
        axis, values, starts = self.stored[name], raw.axes["lead"].astype(float), raw.axes["start"]
        label = axis.text("units")
        if " since " in label and self.sources["start"].lower() == HDATE and not counts_months(axis.attrs):
            return self._from_hdates(raw, name)
        if " since " in label and HDATE not in self.sources and (starts.size == 1 or self.axes.role(name) != "lead"):
            return self._from_dates(raw, name)
        if not (np.abs(values) < 1e18).all():
            raise ValueError("some of its leads are missing")
        unit = leads.lead_unit(label, name, values, self.file, self.notices)
        if unit in leads.HOURS_IN:
            found = self._from_hours(raw, values * leads.HOURS_IN[unit], unit)
            return found if found.lead_units == "months" else self._with_extent(found, name, values, unit)
        if (
            not label
            and not self.file.options.lead_units
            and not np.isin(day_of_month(starts), (1, 15, 16)).all()
            and name.lower() not in _COUNTED_FROM_ONE
        ):
            self.notices.add(
                "lead_units_assumed",
                f"{self.file.name}: its leads have no units, and are read as months. If not, say what they count, as "
                f"in {self.file.option('lead_units', 'weeks')}.",
            )
        return self._from_numbers(raw, name, leads.MONTHS_IN[unit])

    def _with_extent(self, raw: Field, name: str, values: Array, unit: str) -> Field:
        """Where in its value's hours a lead lies, if CF's bounds or IRI's `pointwidth` and half days show that."""
        axis, attrs = self.stored[name], dict[str, object]()
        width = whole_number(axis.attrs.get("pointwidth")) or 1
        if (bounds := axis.text("bounds")) in self.stored and self.stored[bounds].shape == (values.size, 2):
            lower, upper = self.axes.values(bounds).T
            if (upper == values).all() and not lower.any() and values.size > 1:
                attrs = {"from_start": 1}
            elif (upper > lower).all() and (upper == values).all() != (lower == values).all():
                attrs = {"lead_at": "end" if (upper == values).all() else "beginning"}
                attrs |= (
                    {} if np.ptp(upper - lower) else {"step_hours": round((upper - lower)[0] * leads.HOURS_IN[unit])}
                )
        if unit == "days" and width > 1 and not ((values - width / 2) % 1).any():
            raw = replace(raw, axes=raw.axes | {"lead": (values - width / 2).astype(np.int64)})
            attrs = {"lead_at": "beginning", "days_each": width}
        elif unit == "days" and (values % 1 == 0.5).all():
            attrs = {"lead_at": "middle"}
        return replace(raw, attrs=raw.attrs | attrs)

    def _from_months(self, raw: Field) -> Array:
        """An axis called month beside the starts holds the months that are forecast, or else counts leads."""
        labels, first_lead = [as_name(label) for label in raw.axes["lead"]], self.file.options.first_lead
        if first_lead is not None or labels[0] == "0":
            return np.arange(len(labels)) + (first_lead or 0)
        starts, months = np.unique(months_of(raw.axes["start"]) % 12 + 1), [as_month(label) or 0 for label in labels]
        may_count = labels == [str(n) for n in range(1, len(labels) + 1)] and starts.tolist() != [1]
        if starts.size > 1 or may_count or not all(months):
            raise InputError(
                f"{self.file.name}: its axis of months could hold calendar months or count leads. Give the first one's "
                f"lead, as in {self.file.option('first_lead', 0)} if it is the start month."
            )
        return np.asarray((np.array(months) - starts[0]) % 12)

    def _from_dates(self, raw: Field, name: str) -> Field:
        axis, starts = self.stored[name], raw.axes["start"]
        valid = decode_dates(raw.axes["lead"], axis.attrs)
        if starts.size != 1:
            raise ValueError("its leads are dates, but it has several starts")
        span = (whole_number(axis.attrs.get("pointwidth")) or 1) if counts_months(axis.attrs) else None
        periods = periods_of(valid, self.file, self.notices, span=span, bounds=self._bounds(name, valid.size))
        if periods.span and not np.isnat(periods.first).any():
            return self._monthly(raw, months_of(periods.first) - months_of(starts)[0], periods.span, name)
        return self._in_hours(raw, leads.from_hours((valid - starts[0]) / np.timedelta64(1, "h")))

    def _from_hours(self, raw: Field, hours: Array, unit: str) -> Field:
        starts = raw.axes["start"]
        if unit in ("weeks", "pentads"):
            return self._in_hours(raw, leads.from_hours(hours, unit))
        valid = starts[:, None] + np.round(hours * 3600).astype("timedelta64[s]")
        if self._is_monthly_reanalysis(raw, hours, valid):
            return replace(regrouped(raw, ("start", "lead"), {"time": first_days(months_of(valid))}), span=1)
        if (ends := leads.month_ends(starts, hours)) is not None:
            nominal = leads.nominal_starts(starts)
            labels = {"start": first_days(nominal)[:, None], "lead": months_of(valid) - 1 - nominal[:, None]}
            if not (lags := lag_numbers(nominal)).any():
                return replace(regrouped(raw, ("start", "lead"), labels, ends & (labels["lead"] >= 0)), span=1)
            raw = raw if "member" in raw.axes else with_axis(raw, "member", np.zeros(1, np.int64))
            kept, each = (ends & (labels["lead"] >= 0))[..., None], raw.axes["member"].size
            labels = {dim: values[..., None] for dim, values in labels.items()}
            labels["member"] = lags[:, None, None] * each + np.arange(each)
            return replace(regrouped(raw, ("start", "lead", "member"), labels, kept), span=1)
        if monthly := leads.months_apart(hours):
            return self._monthly(raw, monthly.values, 1, "")
        return self._in_hours(raw, leads.from_hours(hours, unit))

    def _is_monthly_reanalysis(self, raw: Field, hours: Array, valid: Array) -> bool:
        """cfgrib gives ERA5's monthly rainfall the start and step of the short forecasts that it comes from."""
        starts = raw.axes["start"]
        if hours.size > 1 or hours[0] > 24 or (day_of_month(valid) > 2).any():
            return False
        on_eves = starts.size > 1 and "member" not in raw.axes and bool((day_of_month(starts) > 27).all())
        return on_eves or self.axes.variable.text("GRIB_stepType") in _MONTHLY_MEANS

    def _in_hours(self, raw: Field, found: leads.Leads) -> Field:
        attrs = raw.attrs | ({"days_each": found.days_each} if found.days_each else {})
        attrs |= {"step_type": "accum"} if self.axes.variable.text("GRIB_stepType") == "accum" else {}
        # cfgrib gives a mean the step at which it ends.
        attrs |= {"lead_at": "end"} if self.axes.variable.text("GRIB_stepType") in ("avg", "max", "min") else {}
        return replace(raw, axes=raw.axes | {"lead": found.values}, lead_units=found.units, attrs=attrs)

    def _from_numbers(self, raw: Field, name: str, months_each: int) -> Field:
        axis, file, values = self.stored[name], self.file, raw.axes["lead"].astype(float)
        width = whole_number(axis.attrs.get("pointwidth"))
        span = (width or 1) * months_each if width or months_each > 1 else raw.span or 1
        if file.options.first_lead is not None:
            months = np.round((values - values.min()) * months_each) + file.options.first_lead
        elif name.lower() in _COUNTED_FROM_ONE:
            months = values - 1
        elif (width or 1) > 1 or (values % 1 == 0.5).all():
            # A season's lead is its middle, and looks like one month's once `pointwidth` is lost.
            if values.size == 1 and values[0] > 1 and span == 1 and not (file.options.span or width):
                self.notices.add(
                    "span_assumed",
                    f"{file.name}: lead {values[0]:g} does not say how many months it covers, and is read as one. If "
                    f"it is the middle of a season, pass {file.option('span', 3)}.",
                )
            months = values * months_each - (file.options.span or span) / 2
        else:
            months = values * months_each
            if values.min() == 1 and "quantity" not in self.axes.variable.attrs and "target" not in self.stored:
                first = (
                    "the month after the start"
                    if months_each == 1
                    else f"beginning {months_each} months after the start"
                )
                self.notices.add(
                    "lead_convention",
                    f"{file.name}: lead 1 is read as {first}. If it begins in the start month, pass "
                    f"{file.option('first_lead', 0)}.",
                )
        return self._monthly(raw, np.floor(months + 1e-3).astype(np.int64), span, name)

    def _monthly(self, raw: Field, months: Array, span: int | None, name: str) -> Field:
        starts = raw.axes["start"]
        lagged = name.lower() in _COUNTED_FROM_ONE
        nominal = leads.nominal_starts(starts) if lagged else months_of(starts)
        if not lagged and np.unique(nominal).size < np.unique(starts).size:
            raise InputError(
                f"{self.file.name} has several starts in one month, and does not say which month its leads count "
                "from. If its leads are not months, say what they count, as in "
                f"{self.file.option('lead_units', 'days')}. "
                "Else stack those starts on the member axis."
            )
        raw = replace(raw, axes=raw.axes | {"start": first_days(nominal), "lead": months}, span=span)
        return lags_as_members(raw) if lagged else raw
