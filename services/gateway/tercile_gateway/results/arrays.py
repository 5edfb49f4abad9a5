"""Labelled arrays as JSON, in the form of xarray's `to_dict`, with null for what is missing."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import BaseModel, Field


class Array(BaseModel):
    dims: list[str] = Field(examples=[["source", "category", "region"]])
    attrs: dict[str, Any] = Field(examples=[{"long_name": "probability of the tercile category", "units": "1"}])
    data: Any = Field(description="Nested lists, one level for each dimension. Null is missing.")


class Arrays(BaseModel):
    attrs: dict[str, Any]
    dims: dict[str, int] = Field(examples=[{"source": 1, "category": 3, "region": 25}])
    coords: dict[str, Array]
    data_vars: dict[str, Array]

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Arrays":
        attrs = {name: value for name, value in dataset.attrs.items() if name != "tercile_provenance"}
        return cls(
            attrs=_plain_attrs(attrs),
            dims={str(name): size for name, size in dataset.sizes.items()},
            coords={str(name): _array(dataset.variables[name]) for name in dataset.coords},
            data_vars={str(name): _array(dataset.variables[name]) for name in dataset.data_vars},
        )


def plain(values: NDArray[Any]) -> Any:
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), np.array(None), np.datetime_as_string(values, "s")).tolist()
    if values.dtype.kind == "f":
        return np.where(np.isfinite(values), values, np.array(None)).tolist()
    if values.dtype.kind in "iub":
        return values.tolist()
    return values.astype(str).tolist()


def _array(variable: xr.Variable) -> Array:
    return Array(
        dims=list(map(str, variable.dims)), attrs=_plain_attrs(variable.attrs), data=plain(variable.to_numpy())
    )


def _plain_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {name: plain(np.asarray(value)) for name, value in attrs.items()}
