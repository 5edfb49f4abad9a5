"""Variables with named dimensions, as netCDF, Zarr, GrADS and GeoTIFF store them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array, Fetch, in_memory


@dataclass(frozen=True)
class Stored:
    """A variable as it is stored: packed, with its own names."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    dtype: np.dtype[Any]
    fetch: Fetch

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()


@dataclass(frozen=True)
class Container:
    """A file's variables, and the attributes of the whole file."""

    variables: Mapping[str, Stored]
    attrs: Mapping[str, Any] = field(default_factory=dict)


def coordinate(name: str, labels: Array, **attrs: Any) -> Stored:
    return Stored((name,), labels.shape, attrs, labels.dtype, in_memory(labels))


def unpack(packed: Array, attrs: Mapping[str, Any], dtype: type[np.floating[Any]]) -> Array:
    fills = [code for key in ("_FillValue", "missing_value") for code in _numbers(attrs.get(key))]
    with np.errstate(all="ignore"):
        codes = np.array(fills).astype(packed.dtype) if packed.dtype.kind == "f" else np.array(fills)
        missing = np.isin(packed, codes[np.isfinite(codes)])
        if str(attrs.get("_Unsigned")).lower() == "true" and packed.dtype.kind == "i":
            packed = packed.view(packed.dtype.str.replace("i", "u"))
        values = packed.astype(dtype)
        values[missing] = np.nan
        for scale in _numbers(attrs.get("scale_factor"))[:1]:
            values *= scale
        for offset in _numbers(attrs.get("add_offset"))[:1]:
            values += offset
    return values


def _numbers(attribute: Any) -> list[float]:
    try:
        return [] if attribute is None else [float(value) for value in np.ravel(attribute)]
    except (ValueError, TypeError):
        return []


def whole_number(attribute: Any) -> int | None:
    return next((round(number) for number in _numbers(attribute) if 0.9 < number < 1000), None)


def as_name(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = b"".join(value.astype("S1").ravel())
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip("\0 ")
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()
