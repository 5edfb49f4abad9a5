"""The ingest stage of an intraseasonal run."""

import calendar
from datetime import date, timedelta
from typing import TypeAlias

import numpy as np
import xarray as xr

from tercile_ingest.intraseasonal import bsiso
from tercile_ingest.intraseasonal.forecasts import load_model, olr_anomaly
from tercile_ingest.intraseasonal.observations import Observations, load_observations
from tercile_ingest.meaning.oscillations import LATITUDES, LONGITUDES, MEAN
from tercile_shared.errors import InputError
from tercile_shared.job import Job
from tercile_shared.oscillation import COMPONENTS, LEAD_ATTRS, describe_index, labelled, to_complex
from tercile_shared.specs.intraseasonal import IntraseasonalSpec

_Job: TypeAlias = Job[IntraseasonalSpec]
_DAY = np.timedelta64(1, "D")
_STALE_DAYS = 7


def run(job: _Job) -> None:
    observations = load_observations(job)
    models = {}
    for done, name in enumerate(job.spec.models, 1):
        job.progress(done / (len(job.spec.models) + 1), f"Reading {name}")
        models[name] = load_model(job, name, observations.basis)
    modes = _common_modes(observations, models)
    observed = to_complex(_by_mode(observations.index, modes))
    days = observed.dropna("time", how="all")["time"].values
    if not days.size:
        raise InputError(f"{observations.names}: no day has both components of the index.")
    attrs = {"variable": "RMM" if modes == ["rmm"] else "BSISO", "units": "1", "last_observed": _iso(days[-1])}
    observed = observed.reindex(time=np.arange(days[0], days[-1] + _DAY, _DAY))
    job.save("observed.nc", describe_index(observed).assign_attrs(attrs))
    if observations.basis:
        job.save("eofs.nc", _saved_basis(observations.basis.fitted))
    prepared = _prepare(job, models, modes, days[-1]) if models else None
    if prepared is not None:
        job.save("work/prepared.nc", prepared.assign_attrs(attrs))
    _save_olr(job, observations, modes, prepared)


def _iso(day: np.datetime64) -> str:
    return str(day.astype("M8[D]"))


def _common_modes(observations: Observations, models: dict[str, xr.DataArray]) -> list[str]:
    held = {observations.names: observations.index} | {f"model {name}": index for name, index in models.items()}
    components = {name: index["component"].values.tolist() for name, index in held.items()}
    modes = [mode for mode, pair in COMPONENTS.items() if all(set(pair) <= set(c) for c in components.values())]
    if not modes or ("rmm" in modes and len(modes) > 1):
        listing = "; ".join(f"{name} has {', '.join(names).upper()}" for name, names in components.items())
        raise InputError(
            f"The inputs must share one index, RMM1 and RMM2 or BSISO's PCs in pairs, but {listing}. "
            "Where each component has its own file, give them all."
        )
    return modes


def _by_mode(index: xr.DataArray, modes: list[str]) -> xr.DataArray:
    pairs = [index.sel(component=list(COMPONENTS[mode])).assign_coords(component=[1, 2]) for mode in modes]
    joined = xr.concat(pairs, "mode").assign_coords(mode=modes)
    return joined.where(joined.notnull().all("component"))


def _prepare(job: _Job, models: dict[str, xr.DataArray], modes: list[str], last_observed: np.datetime64) -> xr.Dataset:
    """The ensemble means on all starts, which starts are verified, and how old each model's latest run is."""
    indices = {name: _usable(job, name, _by_mode(index, modes)) for name, index in models.items()}
    members = [index.drop_sel(member=MEAN, errors="ignore").dropna("member", how="all") for index in indices.values()]
    means = [
        index.reindex(member=[MEAN]).isel(member=0, drop=True).fillna(own.mean("member"))
        for index, own in zip(indices.values(), members, strict=True)
    ]
    value = xr.concat(means, "model", join="outer").assign_coords(model=list(models))
    months = _months(job, value["start"].dt.month.values, modes)
    for number, own in enumerate(members):
        own = own.assign_coords(
            member=np.arange(1, own.sizes["member"] + 1), in_season=own["start"].dt.month.isin(months)
        )
        job.save(f"work/members_{number}.nc", xr.Dataset({"value": own.transpose("mode", "start", ...)}))
    start = np.datetime64(job.spec.start or value["start"].values[-1], "ns")
    if (gap := (start - last_observed) // _DAY) > _STALE_DAYS:
        job.notices.add(
            "stale_observations", f"The observations end on {_iso(last_observed)}, {gap} days before the start."
        )
    ages = _ages(job, {name: index["start"].values for name, index in indices.items()}, start)
    # The day shown may be one on which no model started.
    value = value.reindex(start=np.union1d(value["start"], [start]))
    return xr.Dataset(
        {"value": value, "age": ("model", ages)},
        {"in_season": value["start"].dt.month.isin(months), "lead": value["lead"].assign_attrs(LEAD_ATTRS)},
        {
            "start_date": _iso(start),
            "period_label": f"from {_iso(start)}",
            "target_day": str(job.spec.target_day or _target_day(job, value, last_observed)),
            "start_months": _months_in_words(months),
        },
    )


def _target_day(job: _Job, forecasts: xr.DataArray, last_observed: np.datetime64) -> str:
    """The latest observed day, unless the forecasts had all run out by then."""
    valid = (forecasts["start"] + forecasts["lead"] * _DAY).where(
        forecasts.notnull().any(["model", "mode", "component"])
    )
    if valid.max() >= last_observed:
        return _iso(last_observed)
    day = _iso(valid.dropna("start", how="all")["start"].values[-1])
    message = f"No forecast reaches the last observed day, so real-time scores are for the last start, {day}."
    job.notices.add("target_day", message, "info")
    return day


def _usable(job: _Job, model: str, index: xr.DataArray) -> xr.DataArray:
    index = index.sel(start=slice(None, job.spec.as_of and str(job.spec.as_of)))
    index = index.dropna("start", how="all").dropna("lead", how="all")
    if not index.size:
        before = f" that starts by {job.spec.as_of}" if job.spec.as_of else ""
        raise InputError(f"Model {model} has no forecast with values{before}. Check its files, or leave it out.")
    return index


def _months(job: _Job, start_months: np.ndarray, modes: list[str]) -> list[int]:
    all_year = list(range(1, 13))
    months = sorted(set(job.spec.start_months)) or (all_year if modes == ["rmm"] else list(bsiso.SUMMER))
    if np.isin(start_months, months).any():
        return months
    problem = f"No forecast starts in {_months_in_words(months)}"
    if job.spec.start_months:
        raise InputError(f"{problem}. Choose other --start-months.")
    job.notices.add("out_of_season", f"{problem}, BSISO's season, so all starts are verified.")
    return all_year


def _months_in_words(months: list[int]) -> str:
    if len(months) == 12:
        return "all months"
    if len(months) > 2 and months[-1] - months[0] == len(months) - 1:
        return f"{calendar.month_name[months[0]]} to {calendar.month_name[months[-1]]}"
    return ", ".join(calendar.month_name[month] for month in months)


def _ages(job: _Job, starts: dict[str, np.ndarray], start: np.datetime64) -> list[float]:
    """How many days before `start` each model last ran; NaN if too long ago."""
    ages = [(start - ran[ran <= start][-1]) / _DAY if ran[0] <= start else np.inf for ran in starts.values()]
    stale = [name for name, age in zip(starts, ages, strict=True) if age > job.spec.max_age]
    problem = f"no run on {_iso(start)} or in the {job.spec.max_age} days before"
    if len(stale) == len(starts):
        latest = ", ".join(f"{name} {_iso(ran[0])} to {_iso(ran[-1])}" for name, ran in starts.items())
        raise InputError(f"The models have {problem}. Their starts are: {latest}. Choose another --start.")
    if stale:
        job.notices.add(
            "model_not_current",
            f"The forecast shown leaves out {', '.join(stale)}: {problem}. Choose another --start, or raise --max-age.",
        )
    return [np.nan if age > job.spec.max_age else float(age) for age in ages]


def _as_grid(values: xr.DataArray) -> xr.DataArray:
    values = values.drop_vars("cell", errors="ignore").transpose(..., "cell")
    coords = {
        "lat": ("lat", LATITUDES, {"units": "degrees_north"}),
        "lon": ("lon", LONGITUDES, {"units": "degrees_east"}),
    }
    grid = values.values.reshape(*values.shape[:-1], LATITUDES.size, LONGITUDES.size)
    return xr.DataArray(grid, {**values.coords, **coords}, (*values.dims[:-1], "lat", "lon"), attrs=values.attrs)


def _saved_basis(fitted: xr.Dataset) -> xr.Dataset:
    return xr.Dataset(
        {
            "pattern": labelled(_as_grid(fitted["pattern"].where(fitted["used"])), "combined EOF"),
            "olr_sd": labelled(fitted["field_sd"].sel(field="olr", drop=True), "what OLR is divided by", "W m-2"),
            "wind_sd": labelled(fitted["field_sd"].sel(field="wind", drop=True), "what wind is divided by", "m s-1"),
            "pc_sd": labelled(fitted["pc_sd"], "what each PC is divided by"),
        }
    )


def _save_olr(job: _Job, observations: Observations, modes: list[str], prepared: xr.Dataset | None) -> None:
    """What the OLR maps are made from: patterns, and the fields of models that gave them."""
    patterns = observations.olr_patterns
    if patterns is None or prepared is None:
        return
    if COMPONENTS[modes[0]][0] not in patterns["component"]:
        raise InputError("The EOFs are BSISO's, but the index is the MJO's. Leave out --eofs.")
    olr = xr.Dataset({"pattern": _as_grid(_by_mode(patterns, modes))}, attrs={"units": patterns.attrs["units"]})
    anomalies = []
    for model, age in prepared["age"].to_series().dropna().astype(int).items():
        start = np.datetime64(date.fromisoformat(prepared.attrs["start_date"]) - timedelta(int(age)), "ns")
        if observations.basis and (field := olr_anomaly(job, str(model), start, observations.basis)) is not None:
            anomalies.append(_as_grid(field.assign_coords(lead=field["lead"] - age)).expand_dims(source=[model]))
    if anomalies:
        olr["anomaly"] = xr.concat(anomalies, "source", join="outer")
    job.save("work/olr.nc", olr)
