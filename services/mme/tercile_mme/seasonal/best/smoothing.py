"""Gaussian averages over neighbouring places, in time proportional to their number."""

import numpy as np
from scipy import sparse

from tercile_shared.kernels import Array

# Spreading onto the lattice and reading back each add a variance of 1/6 of a step squared.
_LATTICE_SD = np.sqrt(2 / 3)


class Smoother:
    """Averages with a standard deviation of `degrees`, for places anywhere. One without a position keeps its own."""

    def __init__(self, lat: Array, lon: Array, degrees: float) -> None:
        self.lost = np.isnan(lat + lon)
        around = round(360 / degrees)
        rows, row_of, row_share = _corners(np.nan_to_num(lat) / degrees, 10 * around)
        columns, column_of, column_share = _corners(np.nan_to_num(lon) * around / 360, around)
        self.north, self.east = _gaussian(rows, 10 * around), _gaussian(columns, around)
        nodes = (row_of[:, None] * len(columns) + column_of).ravel()
        shares = (row_share[:, None] * column_share * ~self.lost).ravel()
        places = np.tile(np.arange(len(lat)), 4)
        self.spread = sparse.csr_array((shares, (nodes, places)), shape=(len(rows) * len(columns), len(lat)))

    def __call__(self, values: Array, counted: Array) -> Array:
        """Average `values(series, place)` over the places that are `counted`."""
        totals = self._sum(np.vstack([values * counted, counted]))
        alone = self.lost | (totals[-1] < 1e-9)
        return np.where(alone, values, totals[:-1] / np.where(alone, 1, totals[-1]))

    def _sum(self, values: Array) -> Array:
        lattice = self.north @ (self.spread @ values.T).reshape(len(self.north), -1)
        lattice = self.east @ lattice.reshape(len(self.north), len(self.east), -1)
        return np.ascontiguousarray((self.spread.T @ lattice.reshape(-1, len(values))).T)


def _corners(position: Array, period: int) -> tuple[Array, Array, Array]:
    """The lattice lines in use, and for the two beside each position, which they are and their shares."""
    below = np.floor(position)
    lines, line_of = np.unique(np.stack([below, below + 1]) % period, return_inverse=True)
    return lines, line_of.reshape(2, -1), np.stack([below + 1 - position, position - below])


def _gaussian(lines: Array, period: int) -> Array:
    steps = (lines[:, None] - lines + period / 2) % period - period / 2
    return np.where(abs(steps) < 5, np.exp(-((steps / _LATTICE_SD) ** 2) / 2), 0)
