"""Kernels over the members of each case.

Members are copied in tiles with the cases side by side, so the processor does several cases at once whichever way
the array lies in memory.
"""

import math
from collections.abc import Callable

import numpy as np

from tercile_shared.kernels import Array, in_threads, kernel

_TILE = 128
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
def crps(members: Array, observed: Array, fair: bool, start: int, stop: int, out: Array) -> None:
    """mean |x - o| - sum over pairs |x_i - x_j| / (m (m - 1) if fair else m^2), over the m members present."""
    tile = np.empty((members.shape[1], _TILE))
    count, distance, between = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for row in range(len(members)):
        for first in range(start, stop, _TILE):
            size = min(_TILE, stop - first)
            source, truth = members[row, :, first : first + size], observed[row, first : first + size]
            for case in range(size):
                count[case] = distance[case] = between[case] = 0.0
            for i in range(len(tile)):
                for case in range(size):
                    tile[i, case] = source[i, case] - truth[case]
                for case in range(size):
                    known = tile[i, case] == tile[i, case]
                    count[case] += known
                    distance[case] += abs(tile[i, case]) if known else 0.0
                for j in range(i):
                    for case in range(size):
                        gap = abs(tile[i, case] - tile[j, case])
                        between[case] += gap if gap > 0 else 0.0
            for case in range(size):
                out[row, first + case] = (distance[case] - between[case] / (count[case] - fair)) / count[case]


@kernel
def edge_error(
    members: Array, observed: Array, lower: Array, upper: Array, both: bool, start: int, stop: int, out: Array
) -> None:
    """The squared error of the share of members below `lower`, plus, if `both`, that of the share above `upper`."""
    count, below, above = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    low, high, tile = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for row in range(len(members)):
        for first in range(start, stop, _TILE):
            size = min(_TILE, stop - first)
            source = members[row, :, first : first + size]
            for case in range(size):
                count[case] = below[case] = above[case] = 0.0
                low[case], high[case] = lower[row, first + case], upper[row, first + case]
            for i in range(len(source)):
                for case in range(size):
                    tile[case] = source[i, case]
                for case in range(size):
                    count[case] += tile[case] == tile[case]
                    below[case] += tile[case] < low[case]
                    above[case] += tile[case] > high[case]
            for case in range(size):
                truth = observed[row, first + case]
                error = (below[case] / count[case] - (truth < low[case])) ** 2
                error += both * (above[case] / count[case] - (truth > high[case])) ** 2
                out[row, first + case] = np.nan if np.isnan(truth + low[case] + high[case]) else error
