"""The perturbations in a box whose wind grows most."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count as counting

import numpy as np

from tercile_mme.perturbation.model import Model
from tercile_shared.kernels import Array

_BLOCK = 4
TOLERANCE = 0.02


@dataclass(frozen=True)
class SingularVectors:
    values: Array
    """How many times each vector's wind norm grows."""
    initial: Array
    """By (vector, field, lat, lon), with a peak wind of 1 m/s."""
    evolved: Array
    residuals: Array


def singular_vectors(
    model: Model,
    box: Array,
    count: int,
    hours: int,
    *,
    tolerance: float = TOLERANCE,
    progress: Callable[[float], object] = lambda fraction: None,
) -> SingularVectors:
    """The leading right singular vectors of the propagator over `hours`, from winds in `box` to winds anywhere.

    The norm is the root of the sum of cos(latitude) (u^2 + v^2).
    """
    trajectory, area = model.trajectory(hours), np.cos(np.radians(model.lat))[:, None]
    root_area = np.sqrt(np.broadcast_to(area, box.shape)[box])
    wind_weights = area * np.array([1, 1, 0])[:, None, None]
    # The number of products is not known ahead, so progress slows as it nears the usual number.
    ticks, usual = counting(1), 2 * hours * (count + 8)

    def tick() -> None:
        progress(float(np.tanh(1.5 * next(ticks) / usual)))

    def as_states(rows: Array) -> Array:
        states = np.zeros((len(rows), *model.start.shape))
        states[:, :2, box] = rows.reshape(len(rows), 2, -1) / root_area
        return states

    def normal(rows: Array) -> Array:
        back = model.adjoint(trajectory, model.tangent(trajectory, as_states(rows), tick) * wind_weights, tick)
        return np.asarray(back[:, :2, box] / root_area).reshape(len(rows), -1)

    squares, rows, residuals = lanczos(normal, 2 * root_area.size, count, tolerance)
    initial = as_states(rows)
    initial /= np.hypot(initial[:, 0], initial[:, 1]).max(axis=(1, 2))[:, None, None, None]
    return SingularVectors(np.sqrt(squares.clip(0)), initial, model.tangent(trajectory, initial, tick), residuals)


def lanczos(apply: Callable[[Array], Array], size: int, count: int, tolerance: float) -> tuple[Array, Array, Array]:
    """A symmetric operator's largest eigenvalues, their vectors as rows, and each |A x - e x| / e.

    This is block Lanczos with full reorthogonalisation. ARPACK asks for one product at a time, which would leave all
    cores but one idle.
    """
    basis = images = np.empty((0, size))
    block = np.random.default_rng(0).standard_normal((min(_BLOCK, 2 * count), size))
    while True:
        block = block[: size - len(basis)]
        for _ in range(2):
            block = np.linalg.qr((block - block @ basis.T @ basis).T)[0].T
        basis, block = np.vstack([basis, block]), apply(block)
        images = np.vstack([images, block])
        values, mixes = np.linalg.eigh(basis @ images.T)
        values, mixes = values[::-1][:count], mixes.T[::-1][:count]
        vectors = mixes @ basis
        residuals = np.linalg.norm(mixes @ images - values[:, None] * vectors, axis=1) / np.abs(values)
        if len(basis) == size or (len(basis) >= count and residuals.max() <= tolerance):
            peaks = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], axis=1)
            return values, vectors * np.sign(peaks), residuals
