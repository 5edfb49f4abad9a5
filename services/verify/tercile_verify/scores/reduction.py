"""Labels, weights and laziness for all scores, so that a score itself is a function of plain arrays."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError
from tercile_shared.kernels import Array, in_threads

Dim: TypeAlias = str | Iterable[Hashable] | None
Weights: TypeAlias = xr.DataArray | None
Kernel: TypeAlias = Callable[..., None]
"""`kernel(*arrays(cell, case), weights(cell, case), *constants, out(cell, 1 + statistic))`; `out[:, 0]` is the count."""

_WORTH_A_THREAD = 100_000
_LAZY: dict[str, Any] = {"dask": "parallelized", "keep_attrs": False}


def aligned(*arrays: xr.DataArray) -> tuple[xr.DataArray, ...]:
    for array in arrays:
        if not isinstance(array, xr.DataArray):
            raise InputError(f"Scores take xarray.DataArray objects, not {type(array).__name__}.")
    try:
        matched = xr.align(*arrays, join="inner", copy=False)
    except ValueError as error:
        raise InputError(f"The forecast and the observations cannot be matched: {error}") from error
    for before, after in zip(arrays, matched, strict=True):
        if lost := [dim for dim in before.dims if before.sizes[dim] and not after.sizes[dim]]:
            raise InputError(f"The forecast and the observations have no {lost[0]} label in common.")
    return matched


def dims_of(dim: Dim, *arrays: xr.DataArray) -> list[Hashable]:
    present = list(dict.fromkeys(name for array in arrays for name in array.dims))
    chosen = present if dim is None else [dim] if isinstance(dim, str) else list(dim)
    if unknown := [name for name in chosen if name not in present]:
        raise InputError(
            f"There is no dimension {unknown[0]!r} to score over. There are: {', '.join(map(str, present))}."
        )
    return [name for name in present if name in chosen]


def summarise(
    kernel: Kernel,
    arrays: Sequence[xr.DataArray],
    dim: Dim,
    weights: Weights,
    statistics: int = 1,
    constants: Sequence[object] = (),
) -> xr.DataArray:
    """Run a kernel over `dim`. The result has `sample_size`, and a last dimension `statistic` if there are several."""
    *data, weights = aligned(*arrays, xr.DataArray(1.0) if weights is None else weights)
    dims = dims_of(dim, *data)
    if extra := set(weights.dims) - set(dims_of(None, *data)):
        raise InputError(f"The weights have a dimension {extra.pop()!r} that the data lack.")
    cores = [[name for name in dims if name in array.dims] for array in (*data, weights)]
    result = xr.apply_ufunc(
        partial(_run, kernel, [[name in core for name in dims] for core in cores], statistics, constants),
        *(_whole(array, core) for array, core in zip((*data, weights), cores, strict=True)),
        input_core_dims=cores,
        output_core_dims=[["statistic"]],
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"statistic": statistics + 1}},
        **_LAZY,
    )
    count = result.variable[..., 0].astype(np.int64)
    scores: xr.DataArray = result[..., 1] if statistics == 1 else result[..., 1:]
    return scores.assign_coords(sample_size=count)


def _whole(array: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    return array.chunk(dict.fromkeys(dims, -1)) if array.chunks else array


def _run(kernel: Kernel, has: list[list[bool]], statistics: int, constants: Sequence[object], *arrays: Array) -> Array:
    if (arrays[-1] < 0).any() or np.isinf(arrays[-1]).any():
        raise InputError("Weights must be finite and not negative.")
    full = [
        np.asarray(array, dtype=float)[(..., *(slice(None) if present else None for present in own))]
        for array, own in zip(arrays, has, strict=True)
    ]
    shape = np.broadcast_shapes(*(array.shape for array in full))
    kept = shape[: len(shape) - len(has[0])]
    cells, cases = math.prod(kept), math.prod(shape[len(kept) :])
    flat = [np.broadcast_to(array, shape).reshape(cells, cases) for array in full]
    out = np.zeros((cells, statistics + 1))
    in_threads(
        lambda at: kernel(*(array[at] for array in flat), *constants, out[at]),
        cells,
        least=max(1, _WORTH_A_THREAD // max(cases, 1)),
    )
    return out.reshape(*kept, statistics + 1)


def per_case(
    function: Callable[..., Any], arrays: Sequence[xr.DataArray], cores: Sequence[Sequence[Hashable]], outputs: int = 1
) -> Any:
    """Apply a function that removes the `cores`, such as members or categories, and keeps every other dimension."""
    for array, core in zip(arrays, cores, strict=True):
        if lacking := [name for name in core if name not in array.dims]:
            raise InputError(f"There is no dimension {lacking[0]!r} among {', '.join(map(str, array.dims))}.")
    return xr.apply_ufunc(
        function,
        *(_whole(array, core) for array, core in zip(aligned(*arrays), cores, strict=True)),
        input_core_dims=cores,
        output_core_dims=[[]] * outputs,
        output_dtypes=[float] * outputs,
        **_LAZY,
    )


def split(summary: xr.DataArray) -> list[xr.DataArray]:
    return [summary[..., position] for position in range(summary.sizes["statistic"])]


def along(summary: xr.DataArray, names: Sequence[str], dim: str, labels: Array) -> Mapping[str, xr.DataArray]:
    """Split statistics that hold one run of `labels` for each name."""
    runs = (summary[..., position * len(labels) : (position + 1) * len(labels)] for position in range(len(names)))
    return {name: run.rename(statistic=dim).assign_coords({dim: labels}) for name, run in zip(names, runs, strict=True)}


def ratio(numerator: xr.DataArray, denominator: xr.DataArray) -> xr.DataArray:
    return numerator / denominator.where(denominator != 0)
