"""The API's CSV. Programs read it by position too, so a new column goes after all that a release has given."""

import re
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from tercile_gateway.results.lookup import Entry
from tercile_shared.exports.tables import as_table, csv_bytes
from tercile_shared.oscillation import ADDED_SCORES

_NEW_BRIEF = "(adjusted_correlation|local_rpss|local_msss|value_skill_shown)"
# By result, how the columns begin that have been added since release 1.0.0.
_ADDED = {
    "forecast": [f"skill_{_NEW_BRIEF}", "issued_probability", "adjusted$"],
    "hindcast": ["distribution"],
    "skill": [f"(area_)?({_NEW_BRIEF}|crpss|coverage_|quintile_|amount_|percentile_)"],
}
# By result and a column that shows it to be stored since, the columns that have moved, and what each stood before.
# CRPS was only given for members, and so is new where there is no fair CRPS.
_MOVED = {
    ("hindcast", "distribution_mean"): {"observed": "climatology", "observed_category": "climatology"},
    ("skill", "crpss"): {"crps": "fair_crps", "area_crps": "area_fair_crps"},
}
_UNITLESS = ("", "1", "%", "percent", "bit")


def to_csv(dataset: xr.Dataset, name: str, entry: Entry, first_row: Mapping[str, str]) -> bytes:
    """The result called `name`; then columns that only the first row fills; then what every row is about."""
    added = [str(v) for v in dataset if entry.kind == "intraseasonal" and str(v).startswith(ADDED_SCORES)]
    table = _with_domains_last(dataset.drop_vars(added))
    if added:
        table = pd.concat([table, as_table(dataset[added])], ignore_index=True)
    columns = list(table.columns)
    released = _released_columns(name, columns) if entry.season else columns
    if (entry.kind, name) == ("superensemble", "skill"):
        released = [column for column in released if not column.startswith(("domain", "place_sample_size"))]
    released = [column for column in released if not column.startswith(tuple(added))]
    once = pd.DataFrame([first_row]).reindex(range(len(table))).set_axis(table.index)
    whole = pd.concat([table[released], once, table.drop(columns=released)], axis=1)
    facts = {column: fact for column, fact in _facts(dataset, name, entry).items() if column not in table}
    return csv_bytes(whole.assign(**facts), "\r\n")


def _with_domains_last(dataset: xr.Dataset) -> pd.DataFrame:
    """A sub-domain's scores get rows of their own, so that the whole area's are not repeated beside them."""
    if "domain" not in dataset.dims:
        return as_table(dataset)
    own = dataset[[name for name, array in dataset.items() if "domain" in array.dims]]
    return pd.concat([as_table(dataset.drop_dims("domain")), as_table(own)], ignore_index=True)


def _released_columns(name: str, columns: list[str]) -> list[str]:
    """Of a seasonal run's or a verification's columns, those that release 1.0.0 gave, in its order."""
    added = re.compile("|".join(["normal_years", *_ADDED.get(name, ())]))
    released = [column for column in columns if not added.match(column)]
    for (result, sign), moves in _MOVED.items():
        for column, successor in moves.items() if result == name and sign in columns else ():
            if column in released:
                released.remove(column)
                if successor in released:
                    released.insert(released.index(successor), column)
    return released


def _facts(dataset: xr.Dataset, name: str, entry: Entry) -> dict[str, str | None]:
    # Beside a past case or its score, the forecast's own dates would pass for that case's.
    past = name in ("hindcast", "observed") or (name.lower().endswith("skill") and entry.kind != "perturbation")
    year = dataset.attrs.get("forecast_year")
    return {
        "season": entry.season,
        "year": None if past or year is None else str(year),
        "units": _units(dataset, entry),
        "issued": entry.issued.isoformat(),
        "start_date": None if past else entry.start_date,
        "label": None if past else entry.label,
    } | _of_period(entry, past)


def _of_period(entry: Entry, past: bool) -> dict[str, str | None]:
    """A table of one week has the columns that tell the weeks apart in a table of them all."""
    if entry.period is None:
        return {}
    days = {} if past else entry.model_dump(mode="json", include={"first_day", "last_day"})
    return {"period": entry.period, **days}


def _units(dataset: xr.Dataset, entry: Entry) -> str | None:
    """Those of `value`, or else the run's. Where a column has others, each column's, by name."""
    units = {str(name): str(array.attrs.get("units", "")) for name, array in dataset.items()}
    if units.get("value"):
        return units["value"]
    physical = {name: unit for name, unit in units.items() if unit not in _UNITLESS and not name.startswith("skill_")}
    if set(physical.values()) <= {entry.units}:
        return entry.units
    return "; ".join(f"{name}: {unit}" for name, unit in physical.items())
