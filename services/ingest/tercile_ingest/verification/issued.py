"""Tercile's own forecasts, judged by the terciles and the climatology that they were issued with."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from tercile_ingest.formats import netcdf
from tercile_ingest.formats.archives import head
from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.places import GridPlaces, NamedPlaces
from tercile_ingest.geography.places import Places as Targets
from tercile_ingest.geography.regional import RegionPlaces
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning.names import match_names
from tercile_ingest.seasonal.gather import Yearly, gather
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.observations import Observations
from tercile_ingest.seasonal.plan import holdings
from tercile_ingest.seasonal.seasons import Period
from tercile_ingest.verification.pairs import Pairs, converted
from tercile_shared import weeks
from tercile_shared.errors import InputError
from tercile_shared.forecast import Empirical, Forecast
from tercile_shared.forecast.judgement import AS_ISSUED, ISSUED
from tercile_shared.forecast.stored import DISTRIBUTION, Stored, normal_years
from tercile_shared.job import InputFile
from tercile_shared.months import Season
from tercile_shared.netcdf import HDF5_LOCK, read_netcdf
from tercile_shared.notices import Notices
from tercile_shared.places import Places
from tercile_shared.records import DatasetSummary

_VARIABLES = {"value", "probability", "source_kind", "climatology_sd", *DISTRIBUTION}
_KEPT_ATTRIBUTES = ("variable", "quantity", "units", "headline_source")
_ATTRIBUTES = {"forecast_year", "start_month", "target_first_month", "target_span", "period_label", *_KEPT_ATTRIBUTES}
_WEEKLY_ATTRIBUTES = {"start_date", "normal_years", *_KEPT_ATTRIBUTES}
_OTHER_DATASET = 0.25
"""Observations that differ from the training values by this many standard deviations are not the same data."""


def read_issued(file: InputFile) -> xr.Dataset | None:
    """A seasonal or weekly `forecast.nc` of Tercile's, or None for any other file."""
    if not head(file).startswith(netcdf.MARKS):
        return None
    netcdf.check_netcdf(file)
    try:
        with HDF5_LOCK, xr.open_dataset(file.path, engine="netcdf4", decode_cf=False) as dataset:
            ours, whole = "headline_source" in dataset.attrs, set(dataset.variables) >= _VARIABLES
            weekly = weeks.is_weekly(dataset.attrs)
            whole &= set(dataset.attrs) >= (_WEEKLY_ATTRIBUTES if weekly else _ATTRIBUTES) and "source" in dataset.dims
            whole &= not weekly or ("period" in dataset.dims and "start" not in dataset.dims)
            scored = "source" in dataset.dims and (weekly or "target_span" in dataset.attrs)
    except (OSError, ValueError):
        return None
    if ours and scored and not whole:
        raise InputError(f"{file.name} is a result of Tercile's, but not a whole forecast.nc, which is what is scored.")
    return read_netcdf(file.path).assign_attrs(file_name=file.name) if ours and whole else None


def describe(file: InputFile, notices: Notices) -> DatasetSummary | None:
    """So that an issued forecast can be uploaded to be scored."""
    try:
        forecast = read_issued(file)
    except InputError:
        return None
    if forecast is None:
        return None
    return DatasetSummary(
        format="Tercile forecast",
        content="forecasts",
        variable=forecast.attrs["variable"],
        units=forecast.attrs["units"],
        sizes={str(dim): size for dim, size in forecast["probability"].sizes.items()},
        start_months=[int(forecast.attrs.get("start_month") or forecast.attrs["start_date"][5:7])],
        details={"period": weeks.in_part(forecast).attrs["period_label"]},
    )


def pair_issued(
    forecasts: list[xr.Dataset], inputs: Inputs, notices: Notices
) -> Iterator[tuple[Period, dict[str, xr.Dataset]]]:
    """One set of pairs for each start month and target whose season has been observed."""
    waiting, scored = [], False
    for period, by_year in _by_period(forecasts, notices).items():
        latest = by_year[max(by_year)]
        places = Places(latest["climatology"])
        observed = _observed(inputs, period, latest, places, notices)
        seen = [year for year in sorted(by_year) if _is_observed(observed, year, by_year[year], places)]
        waiting += [forecast.attrs["period_label"] for year, forecast in by_year.items() if year not in seen]
        if seen:
            scored, years = True, np.array(seen)
            yield period, paired(period, years, [by_year[year] for year in seen], observed.at(years)[:, 0], latest)
    if waiting:
        lack = f"{inputs.observed.name} does not yet have the whole of {', '.join(waiting)} at the forecast's places"
        if not scored:
            raise InputError(f"{lack}, so there is nothing to score. It has {holdings(inputs.observed)}.")
        notices.add("not_yet_observed", f"{lack}, so that is left out.")


def paired(
    period: Period | None, cases: Array, forecasts: list[xr.Dataset], observed: Array, latest: xr.Dataset
) -> dict[str, xr.Dataset]:
    """`hindcast.nc` and its members, from each case's forecast and `observed(case, place)`."""
    places = Places(latest["climatology"])
    pairs, attrs = _pairs(period, cases, forecasts, observed, places), {n: latest.attrs[n] for n in _KEPT_ATTRIBUTES}
    attrs |= {"climate_base": "the normal of each forecast", "made_elsewhere": 0}
    attrs["normal_years"] = "; ".join(dict.fromkeys(map(normal_years, forecasts)))
    attrs |= {} if attrs["headline_source"] in pairs.sources else {"headline_source": next(iter(pairs.sources))}
    datasets = pairs.datasets(places, attrs)
    return datasets | {"hindcast.nc": datasets["hindcast.nc"].assign_coords(_thresholds(forecasts))}


def _thresholds(forecasts: list[xr.Dataset]) -> dict[str, Array]:
    """Every amount and percentile that was issued."""
    each = {dim: [own[dim].to_numpy() for own in forecasts if dim in own.dims] for dim in ("amount", "percentile")}
    return {dim: np.unique(np.concatenate(labels)) for dim, labels in each.items() if labels}


def _by_period(forecasts: list[xr.Dataset], notices: Notices) -> dict[Period, dict[int, xr.Dataset]]:
    periods: dict[Period, dict[int, xr.Dataset]] = {}
    for forecast in forecasts:
        attrs = forecast.attrs
        period = Period(int(attrs["start_month"]), Season(int(attrs["target_first_month"]), int(attrs["target_span"])))
        by_year = periods.setdefault(period, {})
        for other in by_year.values():
            check_alike(forecast, other)
        if int(attrs["forecast_year"]) in by_year:
            notices.add("forecast_replaced", f"Two files forecast {attrs['period_label']}. The later one is scored.")
        by_year[int(attrs["forecast_year"])] = forecast
    return periods


def check_alike(forecast: xr.Dataset, other: xr.Dataset) -> None:
    ours, theirs = forecast["climatology"], other["climatology"]
    same_places = ours.dims == theirs.dims and all(np.array_equal(ours[dim], theirs[dim]) for dim in ours.dims)
    if not same_places or forecast.attrs["units"] != other.attrs["units"]:
        raise InputError(
            f"The forecasts for {other.attrs['period_label']} and {forecast.attrs['period_label']} differ in their "
            "places or units. Score them in separate runs."
        )


def _is_observed(observed: Yearly, year: int, forecast: xr.Dataset, places: Places) -> bool:
    return bool(np.isfinite(observed.at(np.array([year]))[0, 0] + places.flatten(forecast["climatology"])).any())


def _observed(inputs: Inputs, period: Period, forecast: xr.Dataset, places: Places, notices: Notices) -> Yearly:
    """At the forecast's places and in its units."""
    source, quantity = inputs.observed, forecast.attrs["quantity"]
    observed = _at_places(inputs, period, forecast, places, notices)
    if not observed.years.size:
        return observed
    usual = places.flatten(forecast["climatology"]) if quantity == "rainfall" else None
    observed = converted(observed, source.name, forecast.attrs["units"], usual, period, notices)
    trained = places.flatten(forecast["training_observed"], "training_year")
    doubt_observations(
        source.name, observed.at(forecast["training_year"].to_numpy())[:, 0] - trained, forecast, notices
    )
    return observed


def doubt_observations(name: str, differences: Array, forecast: xr.Dataset, notices: Notices) -> None:
    """`differences` from what the forecast was trained on have the places last."""
    sd = Places(forecast["climatology"]).flatten(forecast["climatology_sd"])
    change = abs(differences) / np.where(sd > 0, sd, np.nan)
    if np.isfinite(change).any() and np.nanmean(change) > _OTHER_DATASET:
        notices.add(
            "other_observations",
            f"In the training years, {name} differs from the observations that the forecast was trained on. "
            "Its terciles may not suit these data, and the scores may mislead.",
        )


def _at_places(inputs: Inputs, period: Period, forecast: xr.Dataset, places: Places, notices: Notices) -> Yearly:
    target, columns = observed_places(inputs, forecast, places)
    if columns is None:
        return gather(inputs.observed, period, {"own": target}, notices)["own"]
    observed = Observations.of(inputs, period, notices).yearly
    values = np.where(columns >= 0, observed.values[..., columns], np.nan) if observed.years.size else None
    return Yearly(observed.years, np.empty((0, 1, len(columns))) if values is None else values, observed.units)


def observed_places(inputs: Inputs, forecast: xr.Dataset, places: Places) -> tuple[Targets, Array | None]:
    """Where to bring the observations. For the regions of `--regions`, also which each of the forecast's is, or -1."""
    source, name, quantity = inputs.observed, forecast.attrs["file_name"], forecast.attrs["quantity"]
    if source.quantity != quantity and "other" not in (source.quantity, quantity):
        raise InputError(f"{source.name} holds {source.quantity}, but {name} forecasts {quantity}.")
    gridded = isinstance(source.stacks[-1].space, Grid)
    if "lat" in places.dims:
        if not gridded:
            raise InputError(f"{name} and its terciles are on a grid, but {source.name} holds stations. Give a grid.")
        return GridPlaces(Grid(forecast["lat"].to_numpy(), forecast["lon"].to_numpy())), None
    names = [str(label) for label in forecast[places.dims[0]].to_numpy()]
    if "region" in places.dims and inputs.spec.regions and isinstance(inputs.places, RegionPlaces):
        if ((columns := match_names(names, inputs.places.names)) < 0).all():
            raise InputError(f"--regions has none of the regions of {name}, such as {names[0]}.")
        return inputs.places, columns
    points = NamedPlaces(names, places.coordinate("lat"), places.coordinate("lon"))
    if "region" in places.dims and (gridded or not points.weights(source.stacks[-1].space).cells.size):
        raise InputError(f"{name} is for regions. Give the boundaries that it was made with, by --regions.")
    return points, None


def _pairs(period: Period | None, cases: Array, files: list[xr.Dataset], observed: Array, places: Places) -> Pairs:
    kinds = {
        str(source): str(kind)
        for forecast in reversed(files)
        for source, kind in zip(forecast["source"].to_numpy(), forecast["source_kind"].to_numpy(), strict=True)
    }
    stored = [Stored(forecast, places) for forecast in files]
    normal, training = (Empirical.joined([getattr(own.reference, n) for own in stored]) for n in ("normal", "training"))
    whole = replace(stored[0].reference, training=training, normal=normal)
    shared = replace(whole, training=Empirical.joined([own.shared for own in stored]))

    def joined(source: str) -> Forecast:
        each = [own[source] if source in own.sources else None for own in stored]
        latest = next(one for one in reversed(each) if one)
        on_shared = any(
            one and one.reference.training is not own.reference.training for one, own in zip(each, stored, strict=True)
        )
        # An older release may have stated this source in other terms. Then only its terciles and values are scored.
        alike = [one if one and one.kind == latest.kind else None for one in each]
        value, issued = (_by_year(each, name) for name in ("value", "issued"))
        mean, sd = (_by_year(alike, name) for name in ("mean", "sd"))
        members = None if latest.members is None else _by_year(alike, "members")
        mixture = None
        if any(one and one.mixture is not None for one in alike):
            mixed = [one and replace(one, mixture=_as_mixture(one)) for one in alike]
            mixture = _by_year(mixed, "mixture")
        return Forecast(latest.kind, value, mean, sd, shared if on_shared else whole, members, issued, mixture)

    forecasts = {source: joined(source) for source in kinds}
    if any(ISSUED in forecast for forecast in files):
        kinds[AS_ISSUED], forecasts[AS_ISSUED] = "method", _as_issued(files, places, forecasts)
    return Pairs(period, cases, kinds, forecasts, observed, whole, shared.training)


def _as_mixture(forecast: Forecast) -> Array:
    """A forecast from one model is a mixture of one."""
    return np.stack([forecast.mean, forecast.sd], axis=1)[:, :, None] if forecast.mixture is None else forecast.mixture


def _as_issued(files: list[xr.Dataset], places: Places, objective: dict[str, Forecast]) -> Forecast:
    """The forecaster's probabilities, which in a year without adjustments are the headline method's."""
    each = [own.get(ISSUED, own["probability"].sel(source=own.attrs["headline_source"])) for own in files]
    headline = objective[files[-1].attrs["headline_source"]]
    blank, issued = np.full_like(headline.value, np.nan), np.stack([places.flatten(own, "category") for own in each])
    return Forecast("categories", blank, blank, blank, headline.reference, None, issued)


def _by_year(forecasts: list[Forecast | None], name: str) -> Array:
    """One field of each year's forecast, with gaps for the years, members and models that are lacking."""
    arrays = {year: getattr(forecast, name)[0] for year, forecast in enumerate(forecasts) if forecast}
    joined = np.full((len(forecasts), *np.max([array.shape for array in arrays.values()], axis=0)), np.nan)
    for year, array in arrays.items():
        joined[year][tuple(slice(size) for size in array.shape)] = array
    return joined
