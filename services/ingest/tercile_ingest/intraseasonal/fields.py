"""From daily OLR and wind to the BSISO index, for observations and for forecasts."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from tercile_ingest.intraseasonal import bsiso
from tercile_ingest.intraseasonal.arrays import FIELDS
from tercile_ingest.intraseasonal.bsiso import Array
from tercile_ingest.meaning.oscillations import LATITUDES, LONGITUDES
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tercile_shared.specs.intraseasonal import IntraseasonalSpec

PCS = ["pc1", "pc2", "pc3", "pc4"]
CELL_LONGITUDES, CELL_LATITUDES = (axis.ravel() for axis in np.meshgrid(LONGITUDES, LATITUDES))

_DAY = np.timedelta64(1, "D")
_FEWEST_SUMMER_DAYS = 60
_LARGEST_MEAN_DEPARTURE = 2.5


def consecutive(fields: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """(field, time, cell) on every day from the first that all fields have to the last."""
    ends = np.array([field.dropna("time", how="all")["time"].values[[0, -1]] for field in fields.values()])
    days = np.arange(ends[:, 0].max(), ends[:, 1].min() + _DAY, _DAY)
    if days.size < 365:
        raise InputError(
            f"The observed fields cover {days.size} days together. The annual cycle needs a year at least, and "
            "decades are better."
        )
    return xr.concat([field.reindex(time=days) for field in fields.values()], "field").assign_coords(field=list(fields))


def base_period(fields: xr.DataArray, years: tuple[int, int] | None) -> xr.DataArray:
    """The days of the given years; by default of all whole years, so that a new day leaves the basis as it was."""
    first, last = fields.indexes["time"][[0, -1]]
    whole = (first.year + (not first.is_year_start), last.year - (not last.is_year_end))
    low, high = years or (whole if whole[0] <= whole[1] else (first.year, last.year))
    base = fields.isel(time=fields["time"].dt.year.isin(range(low, high + 1)).values)
    months = base["time"].dt.month.values[base.notnull().any("cell").all("field").values]
    if np.unique(months).size < 12:
        raise InputError(
            f"The base period {low}-{high} must have observed fields in every month of the year. The fields run from "
            f"{first:%Y-%m-%d} to {last:%Y-%m-%d}."
        )
    return base


def fit_cycles(base: xr.DataArray) -> xr.DataArray:
    days = base["time"].values.astype("M8[D]")
    cycles = [bsiso.fit_annual_cycle(days, field) for field in base.values]
    return xr.DataArray(cycles, {"field": base["field"]}, ("field", "harmonic", "cell"))


def departures(values: Array, days: np.ndarray, cycle: xr.DataArray) -> Array:
    """A field (..., day, cell) less its annual cycle."""
    result: Array = values - bsiso.harmonics(days.astype("M8[D]")) @ cycle.values
    return result


def anomalies(field: xr.DataArray, cycle: xr.DataArray) -> Array:
    return bsiso.without_recent_mean(departures(field.values, field["time"].values, cycle))


def fit_basis(base: xr.DataArray, given: Array | None, spec: IntraseasonalSpec, notices: Notices) -> xr.Dataset:
    """All that turns fields into the index: annual cycles, the cells used, patterns and both kinds of deviation."""
    cycles = fit_cycles(base)
    used = cycles.notnull().all(["field", "harmonic"]).values
    summer = base["time"].dt.month.isin(bsiso.SUMMER).values
    samples = np.stack([anomalies(base.sel(field=f), cycles.sel(field=f))[summer][:, used] for f in FIELDS])
    samples = samples[:, np.isfinite(samples).sum(axis=2).min(axis=0) >= max(0.9 * used.sum(), 4)]
    if samples.shape[1] < _FEWEST_SUMMER_DAYS:
        raise InputError(
            "The base period has too few May-October days with both OLR and wind over 10S-40N, 40E-160E. Each day "
            f"also needs the {bsiso.WINDOW_DAYS} days before it. Give a longer record that covers that box."
        )
    measured = [bsiso.area_mean_sd(sample, CELL_LATITUDES[used]) for sample in samples]
    field_sd = np.array([spec.olr_sd or measured[0], spec.wind_sd or measured[1]])
    if (field_sd < 1e-6).any():
        raise InputError(
            "The observed OLR or wind does not vary from its annual cycle, so there is no index to compute."
        )
    samples /= field_sd[:, None, None]
    patterns = np.zeros((4, 2, used.size))
    if given is None:
        patterns[..., used] = bsiso.combined_eofs(samples[0], samples[1], CELL_LATITUDES[used], CELL_LONGITUDES[used])
    else:
        patterns[..., used] = given[..., used]
    pcs = sum(bsiso.project(samples[index], patterns[:, index, used]) for index in range(2))
    published = given is not None and used.all()
    pc_sd = spec.pc_sd or (bsiso.PUBLISHED_PC_SD if published else np.maximum(np.std(pcs, axis=0, ddof=1), 1e-9))
    basis = xr.Dataset(
        {
            "cycle": cycles,
            "used": ("cell", used),
            "pattern": (("component", "field", "cell"), patterns),
            "field_sd": ("field", field_sd),
            "pc_sd": ("component", np.array(pc_sd)),
        },
        {"component": PCS},
    )
    _explain(basis, base, given is None, notices)
    return basis


def _explain(basis: xr.Dataset, base: xr.DataArray, computed: bool, notices: Notices) -> None:
    first, last = base["time"].dt.year.values[[0, -1]]
    olr_sd, wind_sd = basis["field_sd"].values
    notices.add(
        "bsiso_basis",
        f"BSISO is computed on the base period {first}-{last}. OLR is divided by {olr_sd:.2f} W/m2, wind by "
        f"{wind_sd:.2f} m/s, and the PCs by {', '.join(f'{sd:.3g}' for sd in basis['pc_sd'].values)}.",
        "info",
    )
    if computed:
        notices.add(
            "own_eofs",
            "The EOFs are computed from the base period, so phases match APCC's only roughly. For APCC's index, give "
            "the published patterns with --eofs.",
        )
    if not basis["used"].all():
        notices.add(
            "partial_domain",
            f"The fields cover {int(basis['used'].sum())} of BSISO's {basis.sizes['cell']} grid points, so the index "
            "is an approximation.",
        )


def project_field(departure: Array, field: str, basis: xr.Dataset) -> Array:
    """One field's share of the four normalised PCs, from its departures (..., cell)."""
    used, own = basis["used"].values.astype(bool), basis.sel(field=field)
    projected = bsiso.project(departure[..., used], own["pattern"].values[:, used])
    share: Array = projected / own["field_sd"].values / basis["pc_sd"].values
    return share


def raw_index(fields: xr.DataArray, basis: xr.Dataset) -> xr.DataArray:
    """The observed PCs before the 120-day mean comes off. Projection is linear, so that step can come last."""
    days = fields["time"].values
    shares = [
        project_field(departures(fields.sel(field=name).values, days, basis["cycle"].sel(field=name)), name, basis)
        for name in FIELDS
    ]
    return xr.DataArray(sum(shares), {"time": days, "component": PCS}, ("time", "component"))


def forecast_departures(forecast: xr.DataArray, field: str, basis: xr.Dataset, name: str) -> xr.DataArray:
    """One start's field (start, member, lead, cell) less the observed annual cycle."""
    days = forecast["start"].values[0] + forecast["lead"].values * _DAY
    result = forecast.copy(data=departures(forecast.values, days, basis["cycle"].sel(field=field)))
    if abs(offset := float(result.mean())) > _LARGEST_MEAN_DEPARTURE * float(basis["field_sd"].sel(field=field)):
        raise InputError(
            f"{name}: the forecast {field} differs from the observed by {offset:.0f} on average. Both must be in the "
            "same units, and both full values or both anomalies."
        )
    return result


def with_observed_window(forecast: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """Take the 120-day mean off one start's (member, lead, ...), each member's own days following the observed ones."""
    leads = forecast["lead"].values[forecast.notnull().any([d for d in forecast.dims if d != "lead"]).values]
    if not leads.size:
        return forecast
    daily = forecast.reindex(lead=np.arange(leads[0], leads[-1] + 1)).transpose("lead", "member", ...)
    before = forecast["start"].values + np.arange(leads[0] - bsiso.WINDOW_DAYS + 1, leads[0]) * _DAY
    anomaly = daily.copy(data=bsiso.continue_from(observed.reindex(time=before).values, daily.values))
    return anomaly.reindex(lead=forecast["lead"]).transpose(*forecast.dims)
