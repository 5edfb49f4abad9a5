"""The per-place combination methods on xarray objects, for data that is already on common years and places.

`models` has the dimensions `model` and `year`, and `observed` has `year`; every other dimension is a place. Years are
integers and are matched by label. Gaps are NaN. Dask arrays stay lazy and keep their chunks of places.

The methods that pool places or use members (`best`, `cca` and others) run through `tercile.forecast`.
"""

from tercile_mme.seasonal.labelled import METHODS, forecast, hindcast

__all__ = ["METHODS", "forecast", "hindcast"]
