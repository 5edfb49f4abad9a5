"""Regions whose stations or cells have gaps, so that each fold needs regional means of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tercile_mme.seasonal.case import Case
from tercile_mme.seasonal.hybrid import Index
from tercile_shared.climate import Climate, Folds
from tercile_shared.kernels import Array
from tercile_shared.sites import Sites


@dataclass(frozen=True)
class RegionalCase(Case):
    """The sites' climatologies leave out the years that a fold leaves out."""

    def groups(self) -> list[tuple[slice, Case]]:
        return self._groups

    @cached_property
    def _groups(self) -> list[tuple[slice, Case]]:
        years = np.union1d(self.prepared["site_year"], self.years)
        sites, rows = Sites.stored_in(self.prepared, years), np.searchsorted(years, self.years)
        bases = self.folds_among(years, rows[self.folds.target[:-1]]).training
        everywhere = sites.counted()
        groups: list[tuple[slice, Case]] = []
        for fold, base in enumerate(bases):
            same_sites = abs(sites.weights) @ (sites.counted(base) != everywhere) == 0
            one = _OneFold(self.prepared, self.spec, self, fold, sites.means(base)[rows], same_sites)
            groups.append((slice(fold, fold + 1), one))
        return groups

    @cached_property
    def climate(self) -> Climate:
        return Climate(*np.concatenate([case.climate for _, case in self._groups], axis=1))

    @property
    def outcomes(self) -> Array:
        return np.concatenate([case.outcomes for _, case in self._groups[:-1]])

    @property
    def training_observed(self) -> Array:
        return self._groups[-1][1].training_observed


@dataclass(frozen=True)
class _OneFold(Case):
    whole: Case
    fold: int
    means: Array
    same_sites: Array
    """By region: whether the fold counts the sites that the whole record does."""

    @cached_property
    def all_observed(self) -> Array:
        return self.means

    @property
    def outcomes(self) -> Array:
        """The whole record's value, unless that rests on other sites than the training years do."""
        return np.where(self.same_sites, self.whole.all_observed[self.folds.target], self.means[self.folds.target])

    @cached_property
    def folds(self) -> Folds:
        return self.whole.folds.select(slice(self.fold, self.fold + 1))

    @cached_property
    def active(self) -> Array:
        return self.whole.active

    @cached_property
    def hybrid_index(self) -> tuple[str, Index]:
        return self.whole.hybrid_index
