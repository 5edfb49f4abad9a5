"""The per-place combination methods on xarray objects, for data that is already on common years and places.

`models` has the dimensions `model` and `year`, and `observed` has `year`; every other dimension is a place. Years are
integers and are matched by label. Gaps are NaN. Dask arrays stay lazy and keep their chunks of places.

The methods that pool places or use members (`best`, `cca` and others) run through `tercile.forecast`.
`exceedance` and `quantiles` read the distribution in the `forecast.nc` of such a run.
"""

from tercile_mme.seasonal.labelled import METHODS, forecast, hindcast
from tercile_shared.distribution import exceedance, quantiles

__all__ = ["METHODS", "exceedance", "forecast", "hindcast", "quantiles"]
