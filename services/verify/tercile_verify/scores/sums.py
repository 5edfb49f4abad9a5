"""Kernels that sum over the cases of each cell. `Statistic` describes their arguments."""

import numpy as np

from tercile_shared.kernels import Array, kernel_for

# Cells are summed side by side in tiles, which reads memory in order when time is the slowest dimension.
_TILE = 256


@kernel_for("in2 in2 in2 out")
def errors(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The mean error, absolute error and squared error."""
    for first in range(0, len(out), _TILE):
        size = min(_TILE, len(out) - first)
        count, total = np.zeros(size), np.zeros(size)
        plain, absolute, squared = np.zeros(size), np.zeros(size), np.zeros(size)
        f, o, w = forecast[first : first + size], observed[first : first + size], weights[first : first + size]
        for case in range(forecast.shape[1]):
            for cell in range(size):
                error, weight = f[cell, case] - o[cell, case], w[cell, case]
                known = (weight > 0) & (error == error)
                error, weight = (error, weight) if known else (0.0, 0.0)
                count[cell] += known
                total[cell] += weight
                plain[cell] += weight * error
                absolute[cell] += weight * abs(error)
                squared[cell] += weight * error * error
        for cell in range(size):
            row = out[first + cell]
            row[0], row[1] = count[cell], plain[cell] / total[cell]
            row[2], row[3] = absolute[cell] / total[cell], squared[cell] / total[cell]


@kernel_for("in2 in2 in2 out")
def moments(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The two means, the two variances (divisor n) and the covariance."""
    for cell in range(len(out)):
        count, total, f0, o0 = 0, 0.0, 0.0, 0.0
        sf = so = sff = soo = sfo = 0.0
        for case in range(forecast.shape[1]):
            f, o, w = forecast[cell, case], observed[cell, case], weights[cell, case]
            if w > 0 and not np.isnan(f + o):
                # Sums about the first pair do not cancel, and are exactly zero for a constant.
                if count == 0:
                    f0, o0 = f, o
                f, o, count, total = f - f0, o - o0, count + 1, total + w
                sf, so, sff, soo, sfo = sf + w * f, so + w * o, sff + w * f * f, soo + w * o * o, sfo + w * f * o
        sf, so, row = sf / total, so / total, out[cell]
        row[0], row[1], row[2] = count, f0 + sf, o0 + so
        row[3], row[4], row[5] = sff / total - sf * sf, soo / total - so * so, sfo / total - sf * so


@kernel_for("in2 in2 in2 out")
def means(first: Array, second: Array, weights: Array, out: Array) -> None:
    """The two means, over the cases that have both."""
    for cell in range(len(out)):
        count, total, one, other = 0, 0.0, 0.0, 0.0
        for case in range(first.shape[1]):
            a, b, w = first[cell, case], second[cell, case], weights[cell, case]
            if w > 0 and not (np.isnan(a) or np.isnan(b)):
                count, total, one, other = count + 1, total + w, one + w * a, other + w * b
        out[cell, 0], out[cell, 1], out[cell, 2] = count, one / total, other / total


@kernel_for("in2 in2 in2 out")
def agreement(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    for cell in range(len(out)):
        count, total, mean, error, potential = 0, 0.0, 0.0, 0.0, 0.0
        for case in range(forecast.shape[1]):
            f, o, w = forecast[cell, case], observed[cell, case], weights[cell, case]
            if w > 0 and not np.isnan(f + o):
                count, total = count + 1, total + w
                mean += (o - mean) * (w / total)
        for case in range(forecast.shape[1]):
            f, o, w = forecast[cell, case], observed[cell, case], weights[cell, case]
            if w > 0 and not np.isnan(f + o):
                error, potential = error + w * (f - o) ** 2, potential + w * (abs(f - mean) + abs(o - mean)) ** 2
        out[cell, 0], out[cell, 1] = count, 1 - error / potential


@kernel_for("in2 in2 in2 out")
def table(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The weights of correct negatives, misses, false alarms and hits, from forecasts and events that are 0 or 1."""
    for cell in range(len(out)):
        for case in range(forecast.shape[1]):
            f, o, w = forecast[cell, case], observed[cell, case], weights[cell, case]
            if w > 0 and not np.isnan(f + o):
                out[cell, 0] += 1
                out[cell, 1 + 2 * (f > 0) + (o > 0)] += w


@kernel_for("in2 in2 in2 in1 out")
def binned(forecast: Array, observed: Array, weights: Array, edges: Array, out: Array) -> None:
    """For each bin its weight, then its sum of forecasts, then its sum of events. A bin includes its lower edge."""
    bins = len(edges) + 1
    for cell in range(len(out)):
        for case in range(forecast.shape[1]):
            f, o, w = forecast[cell, case], observed[cell, case], weights[cell, case]
            if w > 0 and not np.isnan(f + o):
                low, high = 0, len(edges)
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if f >= edges[middle] else (low, middle)
                out[cell, 0] += 1
                out[cell, 1 + low] += w
                out[cell, 1 + bins + low] += w * f
                out[cell, 1 + 2 * bins + low] += w * o


@kernel_for("in2 in2 in2 out")
def ranks(starts: Array, widths: Array, weights: Array, out: Array) -> None:
    """The weight at each rank, where each case is spread evenly over a span of ranks."""
    for cell in range(len(out)):
        for case in range(starts.shape[1]):
            start, width, w = starts[cell, case], widths[cell, case], weights[cell, case]
            if w > 0 and not np.isnan(start):
                out[cell, 0] += 1
                for rank in range(int(start), min(int(start + width) + 1, out.shape[1] - 1)):
                    out[cell, 1 + rank] += w * (min(start + width, rank + 1) - max(start, rank)) / width
