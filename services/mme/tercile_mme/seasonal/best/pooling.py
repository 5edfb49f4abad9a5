"""What the places of one fold have in common: the target, and regressions pooled over all of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri, softmax

from tercile_mme.seasonal.fields import Standardised, standardise
from tercile_shared.climate import ranks_of
from tercile_shared.kernels import Array

_LEAST_NOISE = 0.05


class Prior(NamedTuple):
    """A normal distribution of coefficients, and the chance that it is the right one."""

    chance: float
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Target:
    """The training years' normal scores by (training year, place), with unit variance and zero at gaps."""

    scores: Array
    known: Array
    weights: Array
    """Each place's weight; the weighted known years add up to 1."""
    observed: Standardised

    @classmethod
    def of(cls, observed: Array, areas: Array) -> Self:
        """`observed` holds the training years only."""
        every = np.ones(len(observed), dtype=bool)
        standardised = standardise(observed, every)
        positions = (ranks_of(observed.T).T - 0.5) / np.maximum(np.isfinite(observed).sum(axis=0), 1)
        known = np.isfinite(observed) & (standardised.sd > 0)
        weights = (areas + 1e-12) * known.any(axis=0)
        scores = standardise(ndtri(positions), every).z * known
        return cls(scores, known, weights / max(weights @ known.sum(axis=0), 1e-300), standardised)

    @cached_property
    def years(self) -> Array:
        return np.asarray(np.maximum(self.known.sum(axis=0), 2))

    @cached_property
    def counted(self) -> Array:
        return np.asarray(self.weights > 0)

    def covariance(self, first: Array, second: Array) -> Array:
        """By place, of two series of anomalies of which one is zero at gaps."""
        return np.asarray(np.einsum("yp,yp->p", first, second) / (self.years - 1))

    def independent_places(self, series: Array) -> float:
        """How many independent places `series(training year, place)` is worth (Bretherton et al. 1999)."""
        products = (series * self.weights) @ series.T
        sampling = 1 / (len(series) - 1)
        excess = (products**2).sum() / max(np.trace(products) ** 2, 1e-300) - sampling
        return float(np.clip((1 - sampling) / max(excess, 1e-9), 1, self.counted.sum()))

    def regress(self, predictors: Array, priors: Sequence[Prior]) -> Array:
        """Non-negative coefficients of `predictors(predictor, training year, place)`, the same at every place.

        They are averaged over the `priors`, the usual one first. The chance left over is that all of them are zero.
        Neighbours repeat each other, so the sample's worth is judged from how the products vary between years.
        """
        root = np.sqrt(self.weights)
        weighted = predictors * (self.known * root)
        yearly = np.einsum("iyp,yp->iy", weighted, self.scores * root)
        flat = weighted.reshape(len(predictors), -1)
        products, cross, variance = flat @ flat.T, yearly.sum(axis=1), ((self.scores * root) ** 2).sum()
        cases = np.trace(products) * variance / max(len(self.scores) * yearly.var(axis=1, ddof=1).sum(), 1e-300)
        cases = float(np.clip(cases, self.years[self.counted].mean(), self.known.sum()))
        chances, coefficients = [prior.chance for prior in priors], priors[0].mean
        chances.append(max(1 - sum(chances), 1e-300))
        for _ in range(2):
            noise = max(variance - coefficients @ (2 * cross - products @ coefficients), _LEAST_NOISE)
            fits = [_posterior(products * cases / noise, cross * cases / noise, prior) for prior in priors]
            shares = softmax(np.log(chances) + np.array([*(evidence for _, evidence in fits), 0]))[:-1]
            coefficients = shares @ np.array([fit for fit, _ in fits])
        return np.asarray(coefficients)


def _posterior(precision: Array, cross: Array, prior: Prior) -> tuple[Array, float]:
    """The most probable non-negative coefficients, and the log evidence for this prior over coefficients of zero."""
    mean, firmness = prior.mean, np.linalg.inv(prior.covariance)
    root = np.linalg.cholesky(precision + firmness)
    fit = nnls(root.T, np.linalg.solve(root, cross + firmness @ mean), maxiter=100 * len(mean))[0]
    gain = 2 * fit @ cross - fit @ precision @ fit - (fit - mean) @ firmness @ (fit - mean)
    return fit, float(gain / 2 - np.log(root.diagonal()).sum() - np.linalg.slogdet(prior.covariance)[1] / 2)
