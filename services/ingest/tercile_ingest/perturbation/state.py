"""From an analysis to a state that the model can start from."""

import numpy as np
import xarray as xr
from scipy import ndimage

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.regrid import Grid, Weights, to_grid
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tercile_shared.specs.perturbation import PerturbationSpec, longest_stable_step, step_within

_HEIGHTS, _STRONGEST_WIND = (700.0, 2200.0), 120.0
_MOST_MISSING = 0.3
_FILLING_SWEEPS = 200
# Gravity waves from the unbalanced start raise the surface, and winds may strengthen.
_HEIGHT_MARGIN, _WIND_MARGIN = 1.1, 2.0
_USUAL_SHARE_OF_LIMIT, _LONGEST_USUAL_STEP = 0.8, 900


def model_grid(spec: PerturbationSpec) -> Grid:
    rows, columns = spec.shape
    return Grid(spec.latitudes[0] + spec.resolution * np.arange(rows), spec.resolution * np.arange(columns))


def grid_of(field: xr.DataArray) -> Grid:
    return Grid(field["lat"].values, field["lon"].values)


def regridded(field: xr.DataArray, target: Grid) -> Array:
    values = Weights.of(to_grid(grid_of(field), target))(field.values.reshape(-1))
    return values.reshape(target.lat.size, target.lon.size)


def starting_state(fields: list[xr.DataArray], grid: Grid, name: str, notices: Notices) -> Array:
    """u, v and height by (field, lat, lon). Points below the ground are filled from their surroundings."""
    for own in map(grid_of, fields):
        south, north = own.edges[0][[0, -1]]
        if not own.is_cyclic or south > grid.lat[0] or north < grid.lat[-1]:
            raise InputError(
                f"{name} covers {own.lat[0]:g} to {own.lat[-1]:g} north and {own.lon[0]:g} to {own.lon[-1]:g} east. "
                f"The model needs every longitude, from {grid.lat[0]:g} to {grid.lat[-1]:g} north (--latitudes)."
            )
    state = np.stack([regridded(field, grid) for field in fields])
    missing = float(np.isnan(state).any(axis=0).mean())
    if missing > _MOST_MISSING:
        raise InputError(f"{name}: {missing:.0%} of the start is missing. Choose another day with --start.")
    if missing:
        notices.add("gaps_filled", f"{name}: {missing:.1%} of the start is missing, as under mountains, and is filled.")
        state = np.stack([_filled(field) for field in state])
    if not _HEIGHTS[0] < state[2].min() <= state[2].max() < _HEIGHTS[1] or np.abs(state[:2]).max() > _STRONGEST_WIND:
        raise InputError(
            f"{name}: heights of {state[2].min():.0f} to {state[2].max():.0f} m with winds up to "
            f"{np.abs(state[:2]).max():.0f} m/s are not those of 850 hPa. Check the level and the units."
        )
    return state


def _filled(field: Array) -> Array:
    """From the nearest value, then smoothed, so that a gap's edge starts no waves."""
    gaps = np.isnan(field)
    filled = field[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]
    for _ in range(_FILLING_SWEEPS):
        filled[gaps] = ndimage.uniform_filter(filled, 3, mode=("nearest", "wrap"))[gaps]
    return np.asarray(filled)


def time_step(spec: PerturbationSpec, states: list[Array]) -> int:
    """One step for all starts, so that they can be compared. Raises InputError if the spec's is unstable."""
    height = _HEIGHT_MARGIN * max(state[2].max() for state in states)
    wind = _WIND_MARGIN * (max(np.hypot(state[0], state[1]).max() for state in states) + spec.factor)
    longest = longest_stable_step(spec.resolution, spec.latitudes, height, wind)
    if spec.time_step and spec.time_step > longest:
        raise InputError(
            f"A time step of {spec.time_step} s is unstable for this start. Use {step_within(longest)} s or less, "
            "or leave out --time-step."
        )
    return spec.time_step or step_within(min(_USUAL_SHARE_OF_LIMIT * longest, _LONGEST_USUAL_STEP))
