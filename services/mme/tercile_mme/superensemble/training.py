"""Which past forecasts may train each start's weights, and which models take part at each place."""

from dataclasses import dataclass

import numpy as np

from tercile_shared.kernels import Array
from tercile_shared.specs.superensemble import SuperensembleSpec

_YEAR = 365.2425


@dataclass(frozen=True)
class Calendar:
    """By start, for one lead: when it was issued, when it is valid, and when its observation came to exist (or NaT)."""

    starts: Array
    valid: Array
    known_at: Array


def training_rows(calendar: Calendar, target: int, spec: SuperensembleSpec) -> Array:
    """The positions of the starts that train `target`. Each one's observation existed when `target` started."""
    start, days = calendar.starts[target], calendar.valid.astype("M8[D]")
    allowed = (calendar.known_at <= start) & (calendar.starts < start)
    if spec.train_from:
        allowed &= days >= np.datetime64(spec.train_from)
    if spec.train_until:
        allowed &= days <= np.datetime64(spec.train_until)
    if spec.scheme == "season":
        years = (start - calendar.starts) / np.timedelta64(1, "D") / _YEAR
        allowed &= (years.round() >= 1) & (np.abs(years - years.round()) * _YEAR <= spec.window / 2)
    rows = np.flatnonzero(allowed)
    return rows[-spec.window :] if spec.scheme == "rolling" else rows


def verified_rows(calendar: Calendar, spec: SuperensembleSpec) -> Array:
    """The positions of the starts to forecast and score: observed since, and outside any fixed training period."""
    wanted = ~np.isnat(calendar.known_at)
    if spec.train_until:
        wanted &= calendar.valid.astype("M8[D]") > np.datetime64(spec.train_until)
    rows = np.flatnonzero(wanted)
    return rows if spec.verify_last is None else rows[max(0, rows.size - spec.verify_last) :]


def usable_models(paired: Array, today: Array, least: int) -> Array:
    """By (model, place), the models to fit. `paired` is (model, row, place): a forecast with its observation.

    A fit uses the rows that all its models have, so a model with a short record would cost the others theirs. The
    shortest is left out until the rest share `least` rows, and half as many as the longest record.
    """
    counts = paired.sum(axis=1) * today
    needed = np.maximum(least, counts.max(axis=0) / 2)
    usable = counts >= needed
    doubtful = np.flatnonzero((usable & (counts < paired.shape[1])).any(axis=0))
    while doubtful.size:
        shared = (paired[:, :, doubtful] | ~usable[:, None, doubtful]).all(axis=0).sum(axis=0)
        doubtful = doubtful[shared < needed[doubtful]]
        usable[np.where(usable[:, doubtful], counts[:, doubtful], np.inf).argmin(axis=0), doubtful] = False
    return np.asarray(usable)


def model_groups(usable: Array) -> list[tuple[Array, Array]]:
    """Each set of models that is in use, with its places. The commonest comes first."""
    if usable.all():
        return [(np.arange(usable.shape[0]), np.arange(usable.shape[1]))]
    packed = np.ascontiguousarray(np.packbits(usable, axis=0).T)
    _, firsts, inverse = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    groups = [(np.flatnonzero(usable[:, first]), np.flatnonzero(inverse == n)) for n, first in enumerate(firsts)]
    return sorted((group for group in groups if group[0].size), key=lambda group: -group[1].size)
