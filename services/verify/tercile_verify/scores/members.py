"""Kernels over the members of each case.

Cases are taken in tiles, side by side, so that the processor does several at once. `ascontiguousarray` gathers a
member's tile where the members lie together in memory, and otherwise copies nothing.
"""

import math
from collections.abc import Callable

import numpy as np

from tercile_shared.kernels import Array, in_threads, kernel

_TILE, _WIDE_TILE = 128, 2000
_WORTH_A_THREAD = 200_000


def over_members(function: Callable[..., None], members: Array, others: list[Array], option: bool) -> Array:
    """Run `function(members(row, member, column), *others(row, column), option, start, stop, out(row, column))`.

    `members(..., member)` is not copied if it is contiguous in any order.
    """
    shape = np.broadcast_shapes(members.shape[:-1], *(other.shape for other in others))
    members = members if members.dtype in (np.float32, np.float64) else members.astype(float)
    members = np.broadcast_to(members, (*shape, members.shape[-1]))
    order = sorted(range(len(shape)), key=lambda axis: -members.strides[axis])
    outer = [axis for axis in order if members.strides[axis] > members.strides[-1]]
    rows = math.prod(shape[axis] for axis in outer) if len(outer) < len(shape) else 1
    columns = math.prod(shape) // max(rows, 1)
    cube = members.transpose(*order, len(shape)).reshape(rows, columns, members.shape[-1]).swapaxes(1, 2)
    flat = tuple(
        np.broadcast_to(other.astype(float, copy=False), shape).transpose(order).reshape(rows, columns)
        for other in others
    )
    out = np.empty((rows, columns))
    least = max(_TILE, _WORTH_A_THREAD // max(rows * members.shape[-1], 1))
    in_threads(lambda at: function(cube, *flat, option, at.start, at.stop, out), columns, least=least)
    return out.reshape([shape[axis] for axis in order]).transpose(np.argsort(order).tolist())


@kernel
def _gap(first: float, second: float) -> float:
    gap = abs(first - second)
    return gap if gap > 0 else 0.0


@kernel
def _add_gaps(tile: Array, member: int, between: Array) -> None:
    """Add a member's distances from those before it. Four at a time saves most of the writes."""
    own = tile[member]
    for j in range(0, member - 3, 4):
        a, b, c, d = tile[j], tile[j + 1], tile[j + 2], tile[j + 3]
        for case in range(len(between)):
            x = own[case]
            between[case] += (_gap(x, a[case]) + _gap(x, b[case])) + (_gap(x, c[case]) + _gap(x, d[case]))
    for j in range(member - member % 4, member):
        for case in range(len(between)):
            between[case] += _gap(own[case], tile[j, case])


@kernel
def crps(members: Array, observed: Array, fair: bool, start: int, stop: int, out: Array) -> None:
    """mean |x - o| - sum over pairs |x_i - x_j| / (m (m - 1) if fair else m^2), over the m members present."""
    tile = np.empty((members.shape[1], _TILE))
    for row in range(len(members)):
        for first in range(start, stop, _TILE):
            last = min(first + _TILE, stop)
            truth, size = np.ascontiguousarray(observed[row, first:last]), last - first
            count, distance, between = np.zeros(size), np.zeros(size), np.zeros(size)
            for i in range(len(tile)):
                member = np.ascontiguousarray(members[row, i, first:last])
                for case in range(size):
                    tile[i, case] = error = member[case] - truth[case]
                    count[case] += error == error
                    distance[case] += _gap(error, 0.0)
            for i in range(len(tile)):
                _add_gaps(tile, i, between)
            for case in range(size):
                out[row, first + case] = (distance[case] - between[case] / (count[case] - fair)) / count[case]


@kernel
def edge_error(
    members: Array, observed: Array, lower: Array, upper: Array, both: bool, start: int, stop: int, out: Array
) -> None:
    """The squared error of the share of members below `lower`, plus, if `both`, that of the share above `upper`."""
    for row in range(len(members)):
        for first in range(start, stop, _WIDE_TILE):
            last = min(first + _WIDE_TILE, stop)
            low, high = np.ascontiguousarray(lower[row, first:last]), np.ascontiguousarray(upper[row, first:last])
            truth, size = np.ascontiguousarray(observed[row, first:last]), last - first
            count, below, above = np.zeros(size), np.zeros(size), np.zeros(size)
            for i in range(members.shape[1]):
                member = np.ascontiguousarray(members[row, i, first:last])
                for case in range(size):
                    count[case] += member[case] == member[case]
                    below[case] += member[case] < low[case]
                    above[case] += member[case] > high[case]
            errors = out[row, first:last]
            for case in range(size):
                error = (below[case] / count[case] - (truth[case] < low[case])) ** 2
                error += both * (above[case] / count[case] - (truth[case] > high[case])) ** 2
                errors[case] = np.nan if np.isnan(truth[case] + low[case] + high[case]) else error
