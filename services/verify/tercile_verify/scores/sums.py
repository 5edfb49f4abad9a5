"""Kernels that sum over the cases of each cell. `Statistic` describes their arguments."""

import numpy as np

from tercile_shared.kernels import Array, kernel, kernel_for

SIGNED, ABSOLUTE, SQUARED = 0.0, 1.0, 2.0

_TILE = 4000
_FEW_CELLS = 16


@kernel
def _side_by_side(values: Array) -> bool:
    """Whether neighbours in memory are cells, as when time is the slowest dimension. Then tiles of cells are summed
    together, several at once; `ascontiguousarray` copies nothing there, and tells the compiler so.
    """
    return len(values) >= _FEW_CELLS and values.strides[0] == values.itemsize


@kernel
def _error_terms(f: float, o: float, w: float, kind: float) -> tuple[float, float, float]:
    error = f - o
    loss = error * error if kind == SQUARED else abs(error) if kind == ABSOLUTE else error
    return (1.0, w, w * loss) if (w > 0) & (error == error) else (0.0, 0.0, 0.0)


@kernel
def _moment_terms(f: float, o: float, w: float) -> tuple[float, float, float, float, float, float, float]:
    known = (w > 0) & (f == f) & (o == o)
    f, o, w = (f, o, w) if known else (0.0, 0.0, 0.0)
    return 1.0 * known, w, w * f, w * o, w * f * f, w * o * o, w * f * o


@kernel_for("in2 in2 in2 in1 out")
def errors(forecast: Array, observed: Array, weights: Array, kinds: Array, out: Array) -> None:
    """The mean error: `SIGNED`, `ABSOLUTE` or `SQUARED`, as the one value of `kinds` says."""
    cases, kind = forecast.shape[1], kinds[0]
    for first in range(0, len(out), _TILE):
        f, o, w = forecast[first : first + _TILE], observed[first : first + _TILE], weights[first : first + _TILE]
        count, total, loss = np.zeros(len(f)), np.zeros(len(f)), np.zeros(len(f))
        if _side_by_side(f):
            for case in range(cases):
                fs, os = np.ascontiguousarray(f[:, case]), np.ascontiguousarray(o[:, case])
                if case == 0 or w.strides[1]:
                    ws = np.ascontiguousarray(w[:, case])
                for c in range(len(f)):
                    n, t, e = _error_terms(fs[c], os[c], ws[c], kind)
                    count[c], total[c], loss[c] = count[c] + n, total[c] + t, loss[c] + e
        else:
            for c in range(len(f)):
                for case in range(cases):
                    n, t, e = _error_terms(f[c, case], o[c, case], w[c, case], kind)
                    count[c], total[c], loss[c] = count[c] + n, total[c] + t, loss[c] + e
        for c in range(len(f)):
            out[first + c, 0], out[first + c, 1] = count[c], loss[c] / total[c]


@kernel
def _origins(forecast: Array, observed: Array, weights: Array) -> tuple[Array, Array]:
    """Each cell's first pair. Sums about it do not cancel, and are exactly zero for a constant."""
    f0, o0 = np.zeros(len(forecast)), np.zeros(len(forecast))
    for c in range(len(forecast)):
        for case in range(forecast.shape[1]):
            if weights[c, case] > 0 and not np.isnan(forecast[c, case] + observed[c, case]):
                f0[c], o0[c] = forecast[c, case], observed[c, case]
                break
    return f0, o0


@kernel_for("in2 in2 in2 out")
def moments(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The two means, the two variances (divisor n) and the covariance."""
    cases = forecast.shape[1]
    for first in range(0, len(out), _TILE):
        f, o, w = forecast[first : first + _TILE], observed[first : first + _TILE], weights[first : first + _TILE]
        (f0, o0), size = _origins(f, o, w), len(f)
        count, total, sf, so = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
        sff, soo, sfo = np.zeros(size), np.zeros(size), np.zeros(size)
        if _side_by_side(f):
            for case in range(cases):
                fs, os = np.ascontiguousarray(f[:, case]), np.ascontiguousarray(o[:, case])
                if case == 0 or w.strides[1]:
                    ws = np.ascontiguousarray(w[:, case])
                for c in range(size):
                    n, t, a, b, aa, bb, ab = _moment_terms(fs[c] - f0[c], os[c] - o0[c], ws[c])
                    count[c], total[c], sf[c], so[c] = count[c] + n, total[c] + t, sf[c] + a, so[c] + b
                    sff[c], soo[c], sfo[c] = sff[c] + aa, soo[c] + bb, sfo[c] + ab
        else:
            for c in range(size):
                for case in range(cases):
                    n, t, a, b, aa, bb, ab = _moment_terms(f[c, case] - f0[c], o[c, case] - o0[c], w[c, case])
                    count[c], total[c], sf[c], so[c] = count[c] + n, total[c] + t, sf[c] + a, so[c] + b
                    sff[c], soo[c], sfo[c] = sff[c] + aa, soo[c] + bb, sfo[c] + ab
        for c in range(size):
            a, b, row = sf[c] / total[c], so[c] / total[c], out[first + c]
            row[0], row[1], row[2] = count[c], f0[c] + a, o0[c] + b
            row[3], row[4], row[5] = sff[c] / total[c] - a * a, soo[c] / total[c] - b * b, sfo[c] / total[c] - a * b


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
