"""Means and covariances of the models and the observations, for many sets of training years at once.

Sets share partial sums, so each costs a few additions and not a pass over the years. Nothing is ever subtracted: a
year outside a set cannot reach its result, even through rounding.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tercile_shared.kernels import Array, kernel

# A sum of squared anomalies this small beside the sum of squared values is rounding, and the series is constant.
_CONSTANT = 1e-13


@dataclass(frozen=True)
class Moments:
    """A block of places. The variables are the models, then the observations.

    `products(set, variable, variable, place)` holds sums of products of anomalies in its lower triangle, with zero
    on the diagonal for a constant variable. `models` and their `mean` are measured from an arbitrary origin.
    """

    models: Array
    observed: Array
    training: Array
    mean: Array
    products: Array

    @cached_property
    def norms(self) -> Array:
        """The root of each variable's sum of squared anomalies, by (set, variable, place)."""
        return np.asarray(np.sqrt(np.einsum("svvp->svp", self.products)))

    def predict(self, weights: Array, sets: Array, years: Array) -> Array:
        """mean O + sum_i weights_i (F_i - mean F_i), for each pair of a set and a year."""
        out = np.empty((sets.size, self.observed.shape[1]))
        _predict(self.models, self.mean, weights, sets.ravel(), years.ravel(), out)
        return out.reshape(*sets.shape, -1)


def moments_of(models: Array, observed: Array, training: Array) -> Moments:
    """`models(model, year, place)` must be finite wherever `observed(year, place)` is.

    `training(set, year)` is quickest in lexicographic order.
    """
    models = np.array(models, dtype=float, order="C")
    observed = np.array(observed, dtype=float, order="C")
    origin = _shift(models)
    size, places = len(models) + 1, observed.shape[1]
    mean, products = np.empty((len(training), size, places)), np.empty((len(training), size, size, places))
    _accumulate(_terms(models, observed), training, origin, mean, products)
    return Moments(models, observed, training, mean, products)


@kernel
def _shift(models: Array) -> Array:
    """Measure each model from its first value, so that sums do not cancel. The observations' origin stays zero."""
    origin = np.zeros((len(models) + 1, models.shape[2]))
    for i in range(len(models)):
        for p in range(models.shape[2]):
            for year in range(models.shape[1]):
                if not np.isnan(models[i, year, p]):
                    origin[i, p] = models[i, year, p]
                    break
        for year in range(models.shape[1]):
            for p in range(models.shape[2]):
                models[i, year, p] -= origin[i, p]
    return origin


@kernel
def _terms(models: Array, observed: Array) -> Array:
    """Each year's part of the sums: the lower triangle of the outer product of (1, models, observed)."""
    size, (years, places) = len(models) + 2, observed.shape
    row, terms = np.empty((size, places)), np.empty((years, size * (size + 1) // 2, places))
    for year in range(years):
        for p in range(places):
            known = not np.isnan(observed[year, p])
            row[0, p], row[size - 1, p] = known, observed[year, p] if known else 0.0
        for i in range(size - 2):
            for p in range(places):
                row[i + 1, p] = models[i, year, p] if row[0, p] else 0.0
        for i in range(size):
            for j in range(i + 1):
                for p in range(places):
                    terms[year, i * (i + 1) // 2 + j, p] = row[i, p] * row[j, p]
    return terms


@kernel
def _add(first: Array, second: Array, out: Array) -> None:
    a, b, total = first.ravel(), second.ravel(), out.ravel()
    for term in range(len(total)):
        total[term] = a[term] + b[term]


@kernel
def _accumulate(terms: Array, training: Array, origin: Array, mean: Array, products: Array) -> None:
    years, size, places = terms.shape
    before, after = np.empty((years + 1, size, places)), np.empty((years + 1, size, places))
    nothing, sums = np.zeros((size, places)), np.empty((size, places))
    _add(nothing, nothing, before[0])
    _add(nothing, nothing, after[years])
    for year in range(years - 1, -1, -1):
        _add(after[year + 1], terms[year], after[year])
    ready = 0
    for s in range(len(training)):
        shared, tail = 0, years
        while shared < ready and training[s, shared] == training[s - 1, shared]:
            shared += 1
        while tail > 0 and training[s, tail - 1]:
            tail -= 1
        for year in range(shared, tail):
            _add(before[year], terms[year] if training[s, year] else nothing, before[year + 1])
        ready = tail
        _add(before[tail], after[tail], sums)
        _centre(sums, origin, mean[s], products[s])


@kernel
def _centre(sums: Array, origin: Array, mean: Array, products: Array) -> None:
    places = sums.shape[1]
    for i in range(len(mean)):
        first = (i + 1) * (i + 2) // 2
        for p in range(places):
            mean[i, p] = sums[first, p] / sums[0, p]
        for j in range(i + 1):
            for p in range(places):
                products[i, j, p] = sums[first + j + 1, p] - sums[first, p] * mean[j, p]
        for p in range(places):
            level = sums[first + i + 1, p] + sums[0, p] * origin[i, p] ** 2
            products[i, i, p] = products[i, i, p] if products[i, i, p] > _CONSTANT * level else 0.0


@kernel
def _predict(models: Array, mean: Array, weights: Array, sets: Array, years: Array, out: Array) -> None:
    for request in range(len(sets)):
        s, year = sets[request], years[request]
        for p in range(out.shape[1]):
            out[request, p] = mean[s, len(models), p]
        for i in range(len(models)):
            for p in range(out.shape[1]):
                out[request, p] += weights[s, i, p] * (models[i, year, p] - mean[s, i, p])
