"""The places of a seasonal result: grid cells, stations or regions."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
import xarray as xr

from tercile_shared.kernels import Array


class Places:
    """Turns labelled arrays into plain ones with the places on one last axis, and back."""

    def __init__(self, example: xr.DataArray, chosen: Array | slice = slice(None)) -> None:
        """`example` has the place dimensions and no other. Plain arrays hold the `chosen` places only."""
        self.example = example.drop_vars([name for name, coord in example.coords.items() if not coord.dims])
        self.dims: tuple[Hashable, ...] = example.dims
        self.chosen = chosen if isinstance(chosen, slice) or len(chosen) < example.size else slice(None)

    @classmethod
    def of(cls, array: xr.DataArray) -> Self:
        """The places of an array that may have years or starts too."""
        return cls(array.isel(dict.fromkeys({"year", "start"} & set(array.dims), 0)))

    def only(self, chosen: Array) -> Self:
        """`chosen` are positions among all the places, in ascending order."""
        return type(self)(self.example, chosen)

    def flatten(self, array: xr.DataArray, *leading: str) -> Array:
        values = array.transpose(*leading, *self.dims).to_numpy()
        return values.reshape(*values.shape[: len(leading)], self.example.size)[..., self.chosen]

    def label(self, values: Array, leading: Sequence[str], long_name: str, units: str) -> xr.Variable:
        """The places that were not chosen get NaN, or zero among whole numbers."""
        if not isinstance(self.chosen, slice):
            blank = np.nan if values.dtype.kind == "f" else 0
            values, own = np.full((*values.shape[:-1], self.example.size), blank, values.dtype), values
            values[..., self.chosen] = own
        shaped = values.reshape((*values.shape[:-1], *self.example.shape))
        return xr.Variable((*leading, *self.dims), shaped, {"long_name": long_name, "units": units})

    def coordinate(self, name: str) -> Array:
        """A coordinate's value at every place, or NaN where there is no such coordinate."""
        if name not in self.example.coords:
            return np.full(self.example.size, np.nan)[self.chosen]
        return self.flatten(self.example[name].broadcast_like(self.example))

    def weights(self) -> Array:
        """Each place's share of the whole area. Zones and the country would count their provinces again."""
        if not isinstance(self.chosen, slice):
            return np.asarray(Places(self.example).weights()[self.chosen])
        weights = np.ones(self.example.size)
        if "lat" in self.dims:
            weights = np.cos(np.radians(self.coordinate("lat").astype(float)))
        elif "area" in self.example.coords:
            weights = np.nan_to_num(self.coordinate("area").astype(float), nan=1.0)
        if "region_kind" in self.example.coords:
            kinds = self.coordinate("region_kind")
            finest = next((kind for kind in ("province", "zone") if (kinds == kind).any()), kinds[0])
            weights = weights * (kinds == finest)
        return np.asarray(weights / weights.sum())
