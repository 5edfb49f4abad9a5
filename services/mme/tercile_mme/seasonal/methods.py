"""Runs a case's methods: on blocks of places where they are independent, and fold by fold where they are not."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tercile_mme.seasonal import classical, ensemble
from tercile_mme.seasonal.best import Setting, best
from tercile_mme.seasonal.case import Case
from tercile_mme.seasonal.cca import cca
from tercile_mme.seasonal.hybrid import Index
from tercile_mme.seasonal.prediction import Prediction
from tercile_shared.climate import Climate, Folds
from tercile_shared.kernels import Array, blocks, map_tasks

FROM_MEMBERS = {"count": ensemble.count, "gaussian": ensemble.gaussian, "calibrated": ensemble.calibrated}

_TASK_PLACES = 512
_FOLDS_IN_TASK = 4
_BYTES_FOR_FOLDS = 1.2e9
_BYTES_PER_MODEL_VALUE = 64
_WORTH_THREADS = 400_000


class Piece(NamedTuple):
    """A source's prediction for some folds and active places."""

    source: str
    folds: slice
    places: slice
    prediction: Prediction


class _FoldMethod(NamedTuple):
    """`fit(*arguments, fold)` gives a prediction, and what it chose for each model."""

    fit: Callable[..., tuple[Prediction, Array]]
    arguments: Callable[[Case], tuple[Any, ...]]


def _for_best(case: Case) -> tuple[Any, ...]:
    return Setting.of(case.local, case.positions, case.field(), case.years, case.quantity), case.observed


def _for_cca(case: Case) -> tuple[Any, ...]:
    return case.field("predictor"), case.observed, case.local.weights, case.spec.cca_modes, case.spec.cca_transform


FROM_FIELDS = {"best": _FoldMethod(best, _for_best), "cca": _FoldMethod(cca, _for_cca)}


@dataclass(frozen=True)
class Runner:
    case: Case
    progress: Callable[[float, str], None]
    chosen: dict[str, Array] = field(default_factory=dict)
    """For each whole-field method, what its forecast chose for each model."""

    def pieces(self) -> Iterator[Piece]:
        methods = self.case.spec.methods_to_run
        steps = [None, *(method for method in methods if method in FROM_FIELDS)]
        for number, method in enumerate(steps):
            for done, piece in self._by_fold(method) if method else self._by_place(methods):
                self.progress((number + done) / len(steps), f"Cross-validating {method or 'place by place'}")
                yield piece

    def _by_place(self, methods: list[str]) -> Iterator[tuple[float, Piece]]:
        case = self.case
        index = case.hybrid_index[1] if case.spec.needs_indices else None
        block = _Block(case.folds, [name for name in methods if name not in FROM_FIELDS], case.model_names, index)
        parts = blocks(len(case.active), _TASK_PLACES)
        tasks = ((case.ensemble.at(at), case.observed[:, at], case.climate.at(at), case.present[:, at]) for at in parts)
        for places, predictions in zip(parts, map_tasks(block.predict, tasks), strict=True):
            for source, prediction in predictions.items():
                yield places.stop / len(case.active), Piece(source, slice(None), places, prediction)

    def _by_fold(self, name: str) -> Iterator[tuple[float, Piece]]:
        case, method = self.case, FROM_FIELDS[name]
        arguments, count = method.arguments(case), len(case.folds.target)
        tasks = ((method.fit, arguments, case.folds.select(group)) for group in blocks(count, _FOLDS_IN_TASK))
        size = max(case.models.size, case.field().values.size)
        threads = max(1, int(_BYTES_FOR_FOLDS / _BYTES_PER_MODEL_VALUE / size)) if size > _WORTH_THREADS else 1
        fits = (fit for group in map_tasks(_fit_each, tasks, threads) for fit in group)
        for fold, (prediction, self.chosen[name]) in enumerate(fits):
            yield (fold + 1) / count, Piece(name, slice(fold, fold + 1), slice(None), prediction)


def _fit_each(
    fit: Callable[..., tuple[Prediction, Array]], arguments: tuple[Any, ...], folds: Folds
) -> list[tuple[Prediction, Array]]:
    return [fit(*arguments, folds.select(slice(fold, fold + 1))) for fold in range(len(folds.target))]


@dataclass(frozen=True)
class _Block:
    folds: Folds
    methods: list[str]
    model_names: list[str]
    index: Index | None

    def predict(
        self, members: ensemble.Ensemble, observed: Array, climate: Climate, present: Array
    ) -> dict[str, Prediction]:
        """The per-place methods, and each model by itself with its mean and variance corrected."""
        weighted = [name for name in self.methods if name not in FROM_MEMBERS]
        predictions = classical.predict(members.mean, observed, self.folds, weighted, self.index)
        for name in FROM_MEMBERS.keys() & self.methods:
            predictions[name] = FROM_MEMBERS[name](members, observed, self.folds, climate)
        for name, model, here in zip(self.model_names, members.mean, present, strict=True):
            alone = classical.predict(model[None], np.where(here, observed, np.nan), self.folds, ["smm"])
            predictions[name] = alone["smm"]
        return predictions
