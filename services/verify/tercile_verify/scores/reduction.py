"""Labels, weights and laziness for all scores, so that a score itself is a function of plain arrays."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError
from tercile_shared.kernels import Array
from tercile_verify.scores.statistics import Statistic

Dim: TypeAlias = str | Iterable[Hashable] | None
Weights: TypeAlias = xr.DataArray | None

_EQUAL = xr.DataArray(1.0)
_LAZY: dict[str, Any] = {"dask": "parallelized", "keep_attrs": False}


def aligned(*arrays: xr.DataArray) -> tuple[xr.DataArray, ...]:
    for array in arrays:
        if not isinstance(array, xr.DataArray):
            raise InputError(f"Scores take xarray.DataArray objects, not {type(array).__name__}.")
    if _already_aligned(arrays):
        return arrays
    try:
        matched = xr.align(*arrays, join="inner", copy=False)
    except ValueError as error:
        raise InputError(f"The forecast and the observations cannot be matched: {error}") from error
    for before, after in zip(arrays, matched, strict=True):
        if lost := [dim for dim in before.dims if before.sizes[dim] and not after.sizes[dim]]:
            raise InputError(f"The forecast and the observations have no {lost[0]} label in common.")
    return matched


def _already_aligned(arrays: Sequence[xr.DataArray]) -> bool:
    """The usual case. xarray's own alignment takes as long as scoring a million pairs."""
    sizes: dict[Hashable, int] = {}
    indexes: dict[Hashable, xr.Index] = {}
    return all(
        all(sizes.setdefault(dim, size) == size for dim, size in array.sizes.items())
        and all(indexes.setdefault(name, index).equals(index) for name, index in array.xindexes.items())
        for array in arrays
    )


def _labelled(result: xr.Variable, arrays: Sequence[xr.DataArray], **extra: xr.Variable) -> xr.DataArray:
    """With the coordinates of those arrays that lie along the result's dimensions."""
    variables: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for array in reversed(arrays):
        kept = {name: coord for name, coord in array.coords.variables.items() if set(coord.dims) <= set(result.dims)}
        variables |= kept
        indexes |= {name: index for name, index in array.xindexes.items() if name in kept}
    return xr.DataArray(result, xr.Coordinates({**variables, **extra}, indexes))


def dims_of(dim: Dim, *arrays: xr.DataArray) -> list[Hashable]:
    present = list(dict.fromkeys(name for array in arrays for name in array.dims))
    chosen = present if dim is None else [dim] if isinstance(dim, str) else list(dim)
    if unknown := [name for name in chosen if name not in present]:
        raise InputError(
            f"There is no dimension {unknown[0]!r} to score over. There are: {', '.join(map(str, present))}."
        )
    return [name for name in present if name in chosen]


def summarise(statistic: Statistic, arrays: Sequence[xr.DataArray], dim: Dim, weights: Weights) -> xr.DataArray:
    """A statistic over `dim`, with `sample_size`. Several outputs lie along a last dimension, `output`."""
    *data, weights = aligned(*arrays, _EQUAL if weights is None else weights)
    dims = dims_of(dim, *data)
    if extra := set(weights.dims) - set(dims_of(None, *data)):
        raise InputError(f"The weights have a dimension {extra.pop()!r} that the data lack.")
    cores = [[name for name in dims if name in array.dims] for array in (*data, weights)]
    result = xr.apply_ufunc(
        partial(_run, statistic, [[name in core for name in dims] for core in cores]),
        *(_whole(array, core) for array, core in zip((*data, weights), cores, strict=True)),
        input_core_dims=cores,
        output_core_dims=[["output"]],
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"output": 1 + statistic.outputs}},
        **_LAZY,
    )
    count = xr.Variable(result.dims[:-1], result.data[..., 0].astype(np.int64))
    return _labelled(result[..., 1] if statistic.outputs == 1 else result[..., 1:], data, sample_size=count)


def _whole(array: xr.DataArray, dims: Sequence[Hashable]) -> xr.Variable:
    return array.variable.chunk(dict.fromkeys(dims, -1)) if array.chunks else array.variable


def _run(statistic: Statistic, has: list[list[bool]], *arrays: Array) -> Array:
    """`has` says which of the scored dimensions each array has."""
    if (arrays[-1] < 0).any() or np.isinf(arrays[-1]).any():
        raise InputError("Weights must be finite and not negative.")
    full = [
        np.asarray(array)[(..., *(slice(None) if present else None for present in own))]
        for array, own in zip(arrays, has, strict=True)
    ]
    return np.moveaxis(statistic.with_count(full, len(has[0])), 0, -1)


def per_case(
    function: Callable[..., Any], arrays: Sequence[xr.DataArray], cores: Sequence[Sequence[Hashable]], outputs: int = 1
) -> Any:
    """Apply a function that removes the `cores`, such as members or categories, and keeps every other dimension."""
    for array, core in zip(arrays, cores, strict=True):
        if lacking := [name for name in core if name not in array.dims]:
            raise InputError(f"There is no dimension {lacking[0]!r} among {', '.join(map(str, array.dims))}.")
    arrays = aligned(*arrays)
    results = xr.apply_ufunc(
        function,
        *(_whole(array, core) for array, core in zip(arrays, cores, strict=True)),
        input_core_dims=cores,
        output_core_dims=[[]] * outputs,
        output_dtypes=[float] * outputs,
        **_LAZY,
    )
    return _labelled(results, arrays) if outputs == 1 else [_labelled(result, arrays) for result in results]


def named(summary: xr.DataArray, *names: str) -> xr.Dataset:
    """One variable for each output."""
    return xr.Dataset({name: summary[..., position] for position, name in enumerate(names)})


def along(summary: xr.DataArray, dim: str, labels: Array, *names: str) -> xr.Dataset:
    """One variable for each run of outputs, along a new dimension."""
    outputs = summary if "output" in summary.dims else summary.expand_dims("output", -1)
    runs = {name: outputs[..., at * len(labels) : (at + 1) * len(labels)] for at, name in enumerate(names)}
    return xr.Dataset(runs).rename(output=dim).assign_coords({dim: labels})
