"""The shallow-water model on a latitude-longitude band, with its exact tangent and adjoint.

States and perturbations are (..., field, lat, lon), the fields being u, v and height.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tercile_mme.perturbation import kernels
from tercile_shared.errors import InputError
from tercile_shared.kernels import CORES, Array, in_threads
from tercile_shared.specs.perturbation import EARTH_RADIUS, EARTH_ROTATION, HOUR

Tick = Callable[[], object]
"""Called after each hour of the model, on the caller's thread."""

_SPONGE_DEGREES = 8.0
_SPONGE_SECONDS = 1800.0
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])


class Model:
    """The edge rows stay at `start`, and rows near them relax to it: air passes through, and waves are absorbed."""

    def __init__(self, start: Array, lat: Array, time_step: int) -> None:
        self.start, self.lat, self.steps = start, lat, HOUR // time_step
        self._edges = _padded(start)
        spacing, radians = float(lat[1] - lat[0]), np.radians(lat)
        depth = np.clip(1 - np.minimum(lat - lat[0], lat[-1] - lat) / _SPONGE_DEGREES, 0, 1)
        self.terms = np.stack(
            [
                time_step / (EARTH_RADIUS * np.cos(radians) * 2 * np.pi / start.shape[-1]),
                np.full(lat.size, time_step / (EARTH_RADIUS * np.radians(spacing))),
                time_step * 2 * EARTH_ROTATION * np.sin(radians),
                time_step * np.tan(radians) / EARTH_RADIUS,
                -np.expm1(-time_step / _SPONGE_SECONDS * depth**2),
            ]
        )
        # Centred differences cannot see two-cell waves, which would otherwise pose as the fastest-growing vectors.
        self.smoothing = min(1, 1 / spacing) / 32
        self._band = np.zeros((lat.size, 5))
        self._band[2:-2] = self.smoothing * _FOURTH_DIFFERENCE
        self._band_transposed = np.stack([np.roll(self._band[:, 4 - k], 2 - k) for k in range(5)], axis=1)

    def run(self, states: Array, hours: int, every: int, tick: Tick = lambda: None) -> Iterator[Array]:
        """Several states, after every `every` hours. Raises InputError if the flow blows up."""
        padded = _padded(states)
        for hour in range(1, hours + 1):
            in_threads(partial(self._hour, padded), len(padded), least=1)
            if not np.isfinite(padded[:, 2, :, 1]).all():
                raise InputError(f"The model became unstable after {hour} hours. Set a shorter --time-step.")
            tick()
            if hour % every == 0:
                yield padded[..., 1:-1].copy()

    def trajectory(self, hours: int) -> Array:
        """The control's state at the start of each hour, about which the model is linearised."""
        return _padded(np.concatenate([self.start[None], *self.run(self.start[None], hours - 1, 1)]))

    def tangent(self, trajectory: Array, vectors: Array, tick: Tick = lambda: None) -> Array:
        """L x for each of several perturbations."""
        return self._linear(self._tangent_hour, trajectory, vectors, tick)

    def adjoint(self, trajectory: Array, vectors: Array, tick: Tick = lambda: None) -> Array:
        """The transpose of `tangent`."""
        return self._linear(self._adjoint_hour, trajectory[::-1], vectors, tick)

    def _linear(self, hour: Callable[[Array, Array, slice], None], states: Array, vectors: Array, tick: Tick) -> Array:
        padded = _padded(vectors)
        padded[:, :, [0, -1]] = 0
        for state in states:
            # A thread recomputes the control once for all its vectors, so it should have several.
            in_threads(partial(hour, state, padded), len(padded), least=-(-len(padded) // CORES))
            tick()
        return padded[..., 1:-1]

    def _hour(self, states: Array, part: slice) -> None:
        for state in states[part]:
            kernels.advance(state[None], self._edges, self.terms, self.steps, np.stack([state, state]))
            self._smooth(state[None], self._band)

    def _tangent_hour(self, state: Array, vectors: Array, part: slice) -> None:
        kernels.advance_tangent(vectors[part], state.copy(), self._edges, self.terms, self.steps, _work(state))
        self._smooth(vectors[part], self._band)

    def _adjoint_hour(self, state: Array, vectors: Array, part: slice) -> None:
        path, work = np.repeat(state[None], self.steps, axis=0), _work(state)
        kernels.advance(path, self._edges, self.terms, self.steps - 1, work)
        self._smooth(vectors[part], self._band_transposed)
        kernels.retreat_adjoint(vectors[part], path, self.terms, work)

    def _smooth(self, states: Array, band: Array) -> None:
        for state in states:
            kernels.smooth(state.copy(), band, self.smoothing, state)


def _padded(states: Array) -> Array:
    return np.ascontiguousarray(np.concatenate([states[..., -1:], states, states[..., :1]], axis=-1), np.float64)


def _work(state: Array) -> Array:
    work = np.zeros((7, *state.shape))
    work[:2] = state
    return work
