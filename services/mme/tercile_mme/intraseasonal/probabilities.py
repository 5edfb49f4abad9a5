"""Probabilities of the eight phases, and of a weak oscillation (amplitude under 1)."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm, qmc

from tercile_shared.oscillation import PHASE_CATEGORIES, Complex, phase_number

_QUADRATURE_POINTS = 4096


def member_fractions(members: Complex, mode: str) -> NDArray[np.float64]:
    """From (member, lead) to (lead, category). Missing where a lead has fewer than two members."""
    category = np.where(abs(members) < 1, 0, phase_number(members, mode))
    counts = (category[..., None] == np.arange(len(PHASE_CATEGORIES))).sum(axis=0)
    total = counts.sum(axis=-1, keepdims=True)
    return np.where(total > 1, counts / np.maximum(total, 1), np.nan)


def normal_fractions(centre: Complex, error_variance: NDArray[np.float64], mode: str) -> NDArray[np.float64]:
    """The same for a circular normal distribution with the given mean squared distance from its centre."""
    points = norm.ppf(qmc.Sobol(2, scramble=False).random(_QUADRATURE_POINTS) + 0.5 / _QUADRATURE_POINTS)
    departures = (points[:, :1] + 1j * points[:, 1:]) * np.sqrt(error_variance / 2)
    return member_fractions(centre + departures, mode)
