"""Regional means of stations or cells that have gaps."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import sparse

from tercile_shared.climate import MIN_YEARS
from tercile_shared.kernels import Array


def link_variables(weights: Any) -> dict[str, tuple[str, Array]]:
    """Sparse `weights(region, site)` as they are stored, for `Sites.linked_in` to read."""
    links = sparse.coo_array(weights)
    return {"link_region": ("link", links.row), "link_site": ("link", links.col), "link_weight": ("link", links.data)}


@dataclass(frozen=True)
class Sites:
    """`values(year, site)` and sparse `weights(region, site)`.

    A region's value is its sites' mean climatology plus the mean anomaly of those that reported, so a site that drops
    out does not shift it. With gaps that value depends on the climatology's years, which each fold must choose anew.
    """

    values: Array
    weights: Any
    rainfall: bool

    def counted(self, base: Array | slice = slice(None)) -> Array:
        """The sites with enough of the `base` years for a sound climatology."""
        counts = np.isfinite(self.values[base]).sum(axis=0)
        return np.asarray(counts >= np.clip(counts.max(initial=0), 1, MIN_YEARS))

    def means(self, base: Array | slice = slice(None)) -> Array:
        """By (year, region), with climatologies from the `base` years."""
        past = self.values[base]
        climatology = np.nansum(past, axis=0, dtype=float) / np.maximum(np.isfinite(past).sum(axis=0), 1)
        climatology = np.where(self.counted(base), climatology, np.nan)
        means = self._mean(climatology[None]) + self._mean(self.values - climatology)
        return np.maximum(means, 0) if self.rainfall else means

    def _mean(self, values: Array) -> Array:
        weight = self.weights @ np.isfinite(values).T.astype(float)
        return np.asarray(self.weights @ np.nan_to_num(values).T / np.where(weight > 0, weight, np.nan)).T

    @property
    def has_gaps(self) -> bool:
        """Whether, in some year, a region has reports from only some of its sites."""
        known = np.isfinite(self.values)
        sites = (self.weights != 0).astype(float)
        reporting = sites @ known.T.astype(float)
        return bool(((reporting > 0) & (reporting < (sites @ known.any(axis=0))[:, None])).any())

    def dataset(self, years: Array) -> xr.Dataset:
        dataset = xr.Dataset(link_variables(self.weights), {"site_year": years})
        return dataset.assign(site_observed=(("site_year", "site"), self.values))

    @classmethod
    def stored_in(cls, prepared: xr.Dataset, years: Array) -> Self:
        """The sites of a prepared period, in these years."""
        values = prepared["site_observed"].reindex(site_year=years).to_numpy()
        return cls.linked_in(prepared, values)

    @classmethod
    def linked_in(cls, prepared: xr.Dataset, values: Array) -> Self:
        region, site, weight = (prepared[f"link_{name}"].to_numpy() for name in ("region", "site", "weight"))
        weights = sparse.csr_array((weight, (region, site)), shape=(prepared.sizes["region"], values.shape[1]))
        return cls(values, weights, prepared.attrs["quantity"] == "rainfall")
