"""One hour of the shallow-water model, of its tangent and of its adjoint.

A state is (u, v, height) by row and column, with one more column at each end that repeats the far side. Its first and
last rows never change, so they are zero in a perturbation. `terms` holds by row, each times the time step: 1 / dx,
1 / dy, the Coriolis parameter, tan(latitude) / radius, and the rate of relaxation towards the edges' state.

Each inner loop writes one row and counts from zero, which lets the compiler use vector instructions. These stay in
one file because numba's cache does not notice changes to functions in another.
"""

import numpy as np

from tercile_shared.kernels import Array, kernel
from tercile_shared.specs.perturbation import GRAVITY

_HALF_G = GRAVITY / 2


@kernel
def _parabola(before: float, here: float, after: float, shift: float) -> float:
    """The parabola through three neighbours, `shift` cells upstream of the middle one."""
    return here + 0.5 * shift * (before - after + shift * (before - 2 * here + after))


@kernel
def _parabola_slope(before: float, here: float, after: float, shift: float) -> float:
    return 0.5 * (before - after) + shift * (before - 2 * here + after)


@kernel
def _wrap(x: Array) -> None:
    last = x.shape[2] - 1
    for c in range(3):
        for j in range(x.shape[1]):
            x[c, j, 0], x[c, j, last] = x[c, j, last - 1], x[c, j, 1]


@kernel
def _advect(x: Array, wind: Array, terms: Array, out: Array) -> None:
    """Each field at the point that the air left one step ago, by biquadratic interpolation."""
    for j in range(x.shape[1] - 2):
        kx, ky = terms[0, j + 1], terms[1, j + 1]
        for c in range(3):
            for i in range(x.shape[2] - 2):
                a = kx * wind[0, j + 1, i + 1]
                out[c, j + 1, i + 1] = _parabola(
                    _parabola(x[c, j, i], x[c, j, i + 1], x[c, j, i + 2], a),
                    _parabola(x[c, j + 1, i], x[c, j + 1, i + 1], x[c, j + 1, i + 2], a),
                    _parabola(x[c, j + 2, i], x[c, j + 2, i + 1], x[c, j + 2, i + 2], a),
                    ky * wind[1, j + 1, i + 1],
                )
    _wrap(out)


@kernel
def _force(base: Array, x: Array, terms: Array, out: Array) -> None:
    """`base` plus one step of the Coriolis, curvature, pressure and divergence terms at `x`."""
    columns = x.shape[2] - 2
    for j in range(x.shape[1] - 2):
        m = j + 1
        kx, ky, f, curve = terms[0, m], terms[1, m], terms[2, m], terms[3, m]
        for i in range(columns):
            turned = (f + curve * x[0, m, i + 1]) * x[1, m, i + 1]
            out[0, m, i + 1] = base[0, m, i + 1] + turned - _HALF_G * kx * (x[2, m, i + 2] - x[2, m, i])
        for i in range(columns):
            turned = (f + curve * x[0, m, i + 1]) * x[0, m, i + 1]
            out[1, m, i + 1] = base[1, m, i + 1] - turned - _HALF_G * ky * (x[2, j + 2, i + 1] - x[2, j, i + 1])
        for i in range(columns):
            spreading = kx * (x[0, m, i + 2] - x[0, m, i]) + ky * (x[1, j + 2, i + 1] - x[1, j, i + 1])
            out[2, m, i + 1] = base[2, m, i + 1] - x[2, m, i + 1] * (0.5 * spreading - curve * x[1, m, i + 1])
    _wrap(out)


@kernel
def _relax(x: Array, towards: Array, terms: Array) -> None:
    for j in range(x.shape[1]):
        rate = terms[4, j]
        if rate > 0:
            for c in range(3):
                for i in range(x.shape[2]):
                    x[c, j, i] += rate * (towards[c, j, i] - x[c, j, i])


@kernel
def smooth(x: Array, band: Array, strength: float, out: Array) -> None:
    """Subtract fourth differences: along rows times `strength`, and across them with each row's five weights."""
    rows, columns = x.shape[1], x.shape[2] - 2
    for c in range(3):
        for j in range(1, rows - 1):
            for i in range(columns):
                west, east = i - 1 if i > 0 else columns - 1, i + 3 if i < columns - 1 else 2
                fourth = x[c, j, west] + x[c, j, east] - 4 * (x[c, j, i] + x[c, j, i + 2]) + 6 * x[c, j, i + 1]
                out[c, j, i + 1] = x[c, j, i + 1] - strength * fourth
            for near in range(max(j - 2, 0), min(j + 3, rows)):
                weight = band[j, near - j + 2]
                for i in range(columns):
                    out[c, j, i + 1] -= weight * x[c, near, i + 1]
    _wrap(out)


@kernel
def _slopes(x: Array, terms: Array, by_u: Array, by_v: Array) -> None:
    """How each advected field changes with the wind that carries it."""
    for j in range(x.shape[1] - 2):
        kx, ky = terms[0, j + 1], terms[1, j + 1]
        for c in range(3):
            for i in range(x.shape[2] - 2):
                a = kx * x[0, j + 1, i + 1]
                by_u[c, j + 1, i + 1] = kx * _parabola(
                    _parabola_slope(x[c, j, i], x[c, j, i + 1], x[c, j, i + 2], a),
                    _parabola_slope(x[c, j + 1, i], x[c, j + 1, i + 1], x[c, j + 1, i + 2], a),
                    _parabola_slope(x[c, j + 2, i], x[c, j + 2, i + 1], x[c, j + 2, i + 2], a),
                    ky * x[1, j + 1, i + 1],
                )
            for i in range(x.shape[2] - 2):
                a = kx * x[0, j + 1, i + 1]
                by_v[c, j + 1, i + 1] = ky * _parabola_slope(
                    _parabola(x[c, j, i], x[c, j, i + 1], x[c, j, i + 2], a),
                    _parabola(x[c, j + 1, i], x[c, j + 1, i + 1], x[c, j + 1, i + 2], a),
                    _parabola(x[c, j + 2, i], x[c, j + 2, i + 1], x[c, j + 2, i + 2], a),
                    ky * x[1, j + 1, i + 1],
                )


@kernel
def _add_displacement(d: Array, by_u: Array, by_v: Array, out: Array) -> None:
    for c in range(3):
        for j in range(d.shape[1]):
            for i in range(d.shape[2]):
                out[c, j, i] += by_u[c, j, i] * d[0, j, i] + by_v[c, j, i] * d[1, j, i]
    _wrap(out)


@kernel
def _force_tangent(base: Array, d: Array, x: Array, terms: Array, out: Array) -> None:
    columns = x.shape[2] - 2
    for j in range(x.shape[1] - 2):
        m = j + 1
        kx, ky, f, curve = terms[0, m], terms[1, m], terms[2, m], terms[3, m]
        for i in range(columns):
            turned = (f + curve * x[0, m, i + 1]) * d[1, m, i + 1] + curve * x[1, m, i + 1] * d[0, m, i + 1]
            out[0, m, i + 1] = base[0, m, i + 1] + turned - _HALF_G * kx * (d[2, m, i + 2] - d[2, m, i])
        for i in range(columns):
            turned = (f + 2 * curve * x[0, m, i + 1]) * d[0, m, i + 1]
            out[1, m, i + 1] = base[1, m, i + 1] - turned - _HALF_G * ky * (d[2, j + 2, i + 1] - d[2, j, i + 1])
        for i in range(columns):
            spreading = kx * (d[0, m, i + 2] - d[0, m, i]) + ky * (d[1, j + 2, i + 1] - d[1, j, i + 1])
            out[2, m, i + 1] = base[2, m, i + 1] - x[2, m, i + 1] * (0.5 * spreading - curve * d[1, m, i + 1])
        for i in range(columns):
            spreading = kx * (x[0, m, i + 2] - x[0, m, i]) + ky * (x[1, j + 2, i + 1] - x[1, j, i + 1])
            out[2, m, i + 1] -= d[2, m, i + 1] * (0.5 * spreading - curve * x[1, m, i + 1])
    _wrap(out)


@kernel
def _force_adjoint(base: Array, d: Array, x: Array, terms: Array, out: Array) -> None:
    """`base` plus the transpose of the forces' tangent at `x`, applied to `d`."""
    columns = x.shape[2] - 2
    for j in range(x.shape[1] - 2):
        m, n = j + 1, j + 2
        kx, ky, f, curve = terms[0, m], terms[1, m], terms[2, m], terms[3, m]
        for i in range(columns):
            turned = curve * x[1, m, i + 1] * d[0, m, i + 1] - (f + 2 * curve * x[0, m, i + 1]) * d[1, m, i + 1]
            across = x[2, m, i + 2] * d[2, m, i + 2] - x[2, m, i] * d[2, m, i]
            out[0, m, i + 1] = base[0, m, i + 1] + turned + 0.5 * kx * across
        for i in range(columns):
            turned = (f + curve * x[0, m, i + 1]) * d[0, m, i + 1] + curve * x[2, m, i + 1] * d[2, m, i + 1]
            out[1, m, i + 1] = base[1, m, i + 1] + turned
        for i in range(columns):
            out[1, m, i + 1] += 0.5 * ky * (x[2, n, i + 1] * d[2, n, i + 1] - x[2, j, i + 1] * d[2, j, i + 1])
        for i in range(columns):
            spreading = kx * (d[0, m, i + 2] - d[0, m, i]) + ky * (d[1, n, i + 1] - d[1, j, i + 1])
            out[2, m, i + 1] = base[2, m, i + 1] + _HALF_G * spreading
        for i in range(columns):
            spreading = kx * (x[0, m, i + 2] - x[0, m, i]) + ky * (x[1, n, i + 1] - x[1, j, i + 1])
            out[2, m, i + 1] -= d[2, m, i + 1] * (0.5 * spreading - curve * x[1, m, i + 1])
    _wrap(out)


@kernel
def _advect_adjoint(d: Array, x: Array, by_u: Array, by_v: Array, terms: Array, out: Array) -> None:
    """Each point gathers what it gave to the nine points that interpolate from it."""
    rows, columns = x.shape[1], x.shape[2] - 2
    for j in range(1, rows - 1):
        for i in range(columns + 2):
            out[0, j, i] = by_u[0, j, i] * d[0, j, i] + by_u[1, j, i] * d[1, j, i] + by_u[2, j, i] * d[2, j, i]
        for i in range(columns + 2):
            out[1, j, i] = by_v[0, j, i] * d[0, j, i] + by_v[1, j, i] * d[1, j, i] + by_v[2, j, i] * d[2, j, i]
        for i in range(columns + 2):
            out[2, j, i] = 0.0
    given = np.empty(columns + 2)
    for m in range(1, rows - 1):
        kx, ky = terms[0, m], terms[1, m]
        for j in range(max(m - 1, 1), min(m + 2, rows - 1)):
            south, middle, north = 1.0 * (j < m), 1.0 * (j == m), 1.0 * (j > m)
            for c in range(3):
                for i in range(columns + 2):
                    given[i] = d[c, m, i] * _parabola(south, middle, north, ky * x[1, m, i])
                for i in range(columns):
                    west, here, east = kx * x[0, m, i], kx * x[0, m, i + 1], kx * x[0, m, i + 2]
                    sides = given[i] * west * (west - 1) + given[i + 2] * east * (east + 1)
                    out[c, j, i + 1] += given[i + 1] * (1 - here * here) + 0.5 * sides
    _wrap(out)


@kernel
def _add(x: Array, out: Array) -> None:
    for c in range(3):
        for j in range(x.shape[1]):
            for i in range(x.shape[2]):
                out[c, j, i] += x[c, j, i]


@kernel
def advance(path: Array, edges: Array, terms: Array, steps: int, work: Array) -> None:
    """Step on from `path[0]`, keeping each state in the next entry; a path of one state is stepped in place.

    A step is advection, then Matsuno's guess and its correction. All arrays come with their edge rows set.
    """
    moved, guess = work[0], work[1]
    for step in range(steps):
        now, then = path[step % len(path)], path[(step + 1) % len(path)]
        _advect(now, now, terms, moved)
        _force(moved, moved, terms, guess)
        _force(moved, guess, terms, then)
        _relax(then, edges, terms)


@kernel
def advance_tangent(vectors: Array, x: Array, edges: Array, terms: Array, steps: int, work: Array) -> None:
    """Step `x`, and perturbations of it, in place. `work` is two states like `x`, then five of zeros."""
    moved, guess, by_u, by_v, first, second, zero = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for _ in range(steps):
        _slopes(x, terms, by_u, by_v)
        _advect(x, x, terms, moved)
        _force(moved, moved, terms, guess)
        for number in range(len(vectors)):
            d = vectors[number]
            _advect(d, x, terms, first)
            _add_displacement(d, by_u, by_v, first)
            _force_tangent(first, first, moved, terms, second)
            _force_tangent(first, second, guess, terms, d)
            _relax(d, zero, terms)
        _force(moved, guess, terms, x)
        _relax(x, edges, terms)


@kernel
def retreat_adjoint(vectors: Array, path: Array, terms: Array, work: Array) -> None:
    """The transpose of `advance_tangent`, along the state before each of its steps."""
    moved, guess, by_u, by_v, first, second, zero = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for step in range(len(path) - 1, -1, -1):
        x = path[step]
        _slopes(x, terms, by_u, by_v)
        _advect(x, x, terms, moved)
        _force(moved, moved, terms, guess)
        for number in range(len(vectors)):
            d = vectors[number]
            _relax(d, zero, terms)
            _force_adjoint(zero, d, guess, terms, second)
            _add(second, d)
            _force_adjoint(d, second, moved, terms, first)
            _advect_adjoint(first, x, by_u, by_v, terms, d)
