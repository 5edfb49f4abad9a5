"""IRI's CPT version 10 text. Regions are written as stations, and probabilities as percentages.

PyCPT's reader is stricter than the format. It gives a field one axis of periods, so no period may come twice in a
field. It wants a different `cpt:S` for each period, and members numbered from 1.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from tercile_shared import weeks
from tercile_shared.errors import InputError
from tercile_shared.exports.tables import widened
from tercile_shared.months import ABBREVIATIONS

_MISSING = -999
_KNOWN_DIMS = {"time", "start", "lead", "member", "category", "lat", "lon", "station"}


def to_cpt(dataset: xr.Dataset) -> bytes:
    """Each variable, and each of several sources, is a field."""
    if "period" in dataset.dims and dataset.sizes["period"] > 1:
        raise InputError("A CPT file holds one of a weekly run's periods. Choose one, or use netCDF or CSV.")
    dataset = weeks.in_part(dataset)
    dataset = _dated(dataset.rename(region="station") if "region" in dataset.dims else dataset)
    dataset = dataset.squeeze([dim for dim, size in dataset.sizes.items() if size == 1 and dim not in _KNOWN_DIMS])
    variables = {
        name: variable
        for name, variable in widened(dataset, set(dataset.dims) - _KNOWN_DIMS)
        if "station" in variable.dims or {"lat", "lon"} <= set(variable.dims)
    }
    if not set(dataset.dims) & {"station", "lat"} and "time" in dataset.dims:
        variables = {str(name): variable.expand_dims(station=[str(name)]) for name, variable in dataset.items()}
    if not variables or ("lead" in dataset.dims and dataset["lead"].attrs.get("units", "months") != "months"):
        raise InputError("CPT holds monthly or seasonal values on a grid or at stations, and this is neither. Use CSV.")
    if (
        "time" in dataset.dims
        and "last_day" not in dataset.coords
        and np.unique(_months(dataset["time"])).size < dataset.sizes["time"]
    ):
        raise InputError("CPT holds monthly or seasonal values, and these are daily. Use netCDF or CSV.")
    # CPT has no tag for the years of the normal, so this one is Tercile's own.
    normal = {"normal_years": _word(dataset.attrs["normal_years"])} if "normal_years" in dataset.attrs else {}
    fields = []
    for name, variable in variables.items():
        span = int(variable.attrs.get("span") or dataset.attrs.get("target_span", 1))
        fields += [_blocks(name + suffix, field, span, normal) for suffix, field in _by_target(variable, span)]
    lines = ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", f"cpt:nfields={len(fields)}"]
    lines += [f"cpt:ncats={dataset.sizes['category']}"] if "category" in dataset.dims else []
    return "\n".join([*lines, *itertools.chain(*fields), ""]).encode(errors="replace")


def _dated(dataset: xr.Dataset) -> xr.Dataset:
    """A result has its period in its attributes."""
    if "last_day" in dataset.coords and "start" in dataset.dims:
        return dataset.swap_dims(start="first_day").drop_vars("start").rename(first_day="time")
    if "last_day" in dataset.attrs:
        first, last = (np.array([dataset.attrs[name]], "datetime64[s]") for name in ("first_day", "last_day"))
        return dataset.expand_dims(time=first).assign_coords(last_day=("time", last))
    if "target_first_month" not in dataset.attrs or {"time", "start"} & set(dataset.dims):
        return dataset
    if "year" not in dataset.dims:
        dataset = dataset.drop_vars("year", errors="ignore").expand_dims(year=[dataset.attrs["forecast_year"]])
    months = (dataset["year"].values - 1970) * 12 + dataset.attrs["target_first_month"] - 1
    return dataset.rename(year="time").assign_coords(time=_dates(months))


def _months(dates: xr.DataArray) -> Any:
    return dates.values.astype("datetime64[M]")


def _dates(months_since_1970: Any) -> Any:
    return np.asarray(months_since_1970).astype("datetime64[M]").astype("datetime64[s]")


def _periods(block: xr.DataArray, span: int) -> list[str]:
    """Of months, or of days where there is a `last_day`. The end leaves out what it shares with the beginning."""
    if "last_day" in block.coords:
        firsts, lasts = (np.ravel(block[name].values).astype("datetime64[D]") for name in ("time", "last_day"))
    else:
        firsts = np.ravel(_months(block["time"]))
        lasts = firsts + span - 1
    texts = []
    for first, last in zip(map(str, firsts), map(str, lasts), strict=True):
        shared = next((length for length in (8, 5) if len(last) > length and last[:length] == first[:length]), 0)
        texts.append(first if first == last else f"{first}/{last[shared:]}")
    return texts


def _by_target(variable: xr.DataArray, span: int) -> Iterator[tuple[str, xr.DataArray]]:
    """A forecast's starts and leads as one axis, `time`, of their targets: one field, or several with name endings."""
    if not {"start", "lead"} <= set(variable.dims):
        yield "", variable
        return
    starts, leads = _months(variable["start"]).astype(int), variable["lead"].values.astype(int)
    if np.unique(starts).size < starts.size:
        raise InputError("CPT holds one start a month, and this has more. Use netCDF or CSV.")
    is_grid = "lat" in variable.dims
    if not is_grid and leads.max() >= 12:
        raise InputError("A CPT station table cannot date leads of a year or more. Use netCDF or CSV.")
    # Leads from several start months reach the same periods, and a station table has room for one start month.
    groups: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for start, lead in itertools.product(starts.tolist(), leads.tolist()):
        groups[(0, 0) if is_grid and leads.size == 1 else (start % 12, lead // 12)].append((start, lead))
    targets = np.unique(starts[:, None] + leads)
    numbered = variable.assign_coords(start=starts, lead=leads)
    for (month, years), pairs in groups.items():
        own_starts, own_leads = np.array(pairs).T
        if len(groups) > 1 and span > 1:
            # PyCPT joins fields of seasons only if they list the same ones, so each gets the others' as missing.
            own_leads = (targets - month) % 12 + 12 * years
            own_starts = targets - own_leads
        field = numbered.reindex(start=np.unique(own_starts), lead=np.unique(own_leads))
        field = field.sel(start=xr.Variable("time", own_starts), lead=xr.Variable("time", own_leads))
        suffix = f"_from_{ABBREVIATIONS[month]}" + (f"_year{years + 1}" if years else "")
        dates = {"time": _dates(own_starts + own_leads), "start": ("time", _dates(own_starts))}
        yield suffix if len(groups) > 1 else "", field.assign_coords(dates).assign_attrs(alone=len(groups) == 1)


def _blocks(name: str, field: xr.DataArray, span: int, further: dict[str, str]) -> Iterator[str]:
    probability = "category" in field.dims and (
        name.startswith("probability") or field.attrs.get("quantity") == "other"
    )
    units = "probability (%)" if probability else _word(field.attrs.get("units", "unknown"))
    outer = [
        dim for dim in ("time", "member", "category") if dim in field.dims and (dim != "time" or "lat" in field.dims)
    ]
    for picks in itertools.product(*(range(field.sizes[dim]) for dim in outer)):
        chosen: dict[str, int] = dict(zip(outer, picks, strict=True))
        block = field.isel(chosen) * 100 if probability else field.isel(chosen)
        tags = {"field": _word(name)} | _case_tags(field, chosen) | _date_tags(field, block, span)
        size, rows = _grid(block) if "lat" in field.dims else _stations(block, span)
        tags |= size | {"units": units, "missing": _MISSING} | further
        yield ", ".join(f"cpt:{key}={value}" for key, value in tags.items())
        yield from rows


def _case_tags(field: xr.DataArray, chosen: dict[str, int]) -> dict[str, object]:
    tags: dict[str, object] = {}
    if "member" in chosen:
        numbers = field["member"].values.astype(int).tolist()
        tags["M"] = chosen["member"] + 1
        if numbers != list(range(1, len(numbers) + 1)):
            tags["member"] = numbers[chosen["member"]]
    if "category" in chosen:
        tags |= {"C": chosen["category"] + 1, "clim_prob": "0.333333333333"}
    return tags


def _date_tags(field: xr.DataArray, block: xr.DataArray, span: int) -> dict[str, object]:
    tags: dict[str, object] = {}
    if {"start", "lead", "time"} <= set(field.coords):
        # PyCPT passes over a lower-case tag, so that is the one for starts which it could not pair with periods.
        paired = field.attrs["alone"] and block["start"].size == 1 and np.ptp(field["lead"].values) == 0
        tags["S" if paired else "s"] = f"{np.ravel(_months(block['start']))[0]}-01T00:00"
        if np.ptp(leads := np.ravel(block["lead"].values)) == 0:
            tags["L"] = f"{int(leads[0]) + span / 2} months"
    if "lat" in block.dims and "time" in block.coords:
        tags["T"] = _periods(block, span)[0]
    return tags


def _grid(block: xr.DataArray) -> tuple[dict[str, object], list[str]]:
    block = block.transpose("lat", "lon").sortby("lat", ascending=False)
    rows = [_row(f"{lat:.8g}", values) for lat, values in zip(block["lat"].values, block.values, strict=True)]
    size = {"nrow": len(rows), "ncol": block.sizes["lon"], "row": "Y", "col": "X"}
    return size, [_row("", block["lon"].values), *rows]


def _stations(block: xr.DataArray, span: int) -> tuple[dict[str, object], list[str]]:
    if "time" not in block.coords:
        raise InputError("CPT's station tables need dates, and this has none. Use CSV.")
    targets = _periods(block, span)
    placed = "lat" in block.coords and bool(block["lat"].notnull().any())
    header = ["\t".join(["", *map(_word, block["station"].values)])]
    header += [_row("cpt:Y", block["lat"].values), _row("cpt:X", block["lon"].values)] if placed else []
    values = block.transpose(..., "station").values.reshape(len(targets), -1)
    rows = [_row(target, row) for target, row in zip(targets, values, strict=True)]
    size = {"nrow": len(rows), "ncol": block.sizes["station"], "row": "T", "col": "station" if placed else "index"}
    return size, header + rows


def _row(label: str, values: Any) -> str:
    return "\t".join([label, *(f"{value:.8g}" for value in np.where(np.isfinite(values), values, _MISSING).tolist())])


def _word(text: object) -> str:
    """CPT parts text at spaces and commas, PyCPT ends a line at #, and a spreadsheet takes a sign for a formula."""
    return re.sub(r"^(?=[-+@])|[\s,;=\"#]+", "_", str(text))
