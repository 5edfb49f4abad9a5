"""Arrays that are read only where they are indexed."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from tercile_shared.errors import InputError
from tercile_shared.limits import Limits

Array: TypeAlias = NDArray[Any]
Fetch: TypeAlias = Callable[[Sequence[Array]], Array]
"""Given positions along each axis, returns the values at all their combinations."""


class _Lazy(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, fetch: Fetch) -> None:
        self.shape, self.dtype, self._fetch = shape, np.dtype(dtype), fetch

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def __deepcopy__(self, memo: object) -> "_Lazy":
        return self

    def _read(self, key: tuple[Any, ...]) -> Array:
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [positions.size for positions in picked if positions.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return np.asarray(self._fetch([np.atleast_1d(positions) for positions in picked]), self.dtype).reshape(shape)


def lazy_variable(sizes: dict[str, int], dtype: DTypeLike, fetch: Fetch) -> xr.Variable:
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(_Lazy(tuple(sizes.values()), dtype, fetch)))


def take(values: Array, positions: Sequence[Array]) -> Array:
    """Outer indexing, skipping the axes that are taken whole."""
    for axis, wanted in enumerate(positions):
        if not np.array_equal(wanted, np.arange(values.shape[axis])):
            values = values.take(wanted, axis)
    return values


def read_in_slices(read: Callable[[tuple[slice, ...]], Array], positions: Sequence[Array]) -> Array:
    """Outer indexing through a few contiguous reads, which file libraries do far faster than scattered ones."""
    runs = [_runs(wanted) for wanted in positions]
    pieces = [read(key) for key in itertools.product(*runs)]
    for axis in reversed(range(len(runs))):
        if (count := len(runs[axis])) > 1:
            pieces = [np.concatenate(pieces[first : first + count], axis) for first in range(0, len(pieces), count)]
    covered = [np.concatenate([np.arange(run.start, run.stop) for run in axis]) for axis in runs]
    return take(pieces[0], [np.searchsorted(have, wanted) for have, wanted in zip(covered, positions, strict=True)])


def _runs(wanted: Array) -> list[slice]:
    ordered = np.unique(wanted)
    if ordered[-1] - ordered[0] < 2 * ordered.size:
        return [slice(int(ordered[0]), int(ordered[-1]) + 1)]
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return [slice(int(group[0]), int(group[-1]) + 1) for group in groups]


def in_memory(values: Array) -> Fetch:
    return partial(take, values)


def check_size(shape: Sequence[int], name: str) -> None:
    count, most = math.prod(map(int, shape)), Limits().max_array_values
    if count > most:
        raise InputError(
            f"{name} declares {count:,} values, over the limit of {most:,}. Cut it to the area and years that you "
            "need, or raise TERCILE_MAX_ARRAY_VALUES."
        )
