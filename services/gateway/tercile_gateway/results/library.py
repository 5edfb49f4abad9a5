"""Opens stored results. They never change, so the small ones are kept in memory."""

import json
import threading
from collections.abc import Callable
from typing import Any

import shapely
import xarray as xr
from cachetools import LRUCache
from shapely.geometry.base import BaseGeometry

from tercile_gateway.errors import NotFound
from tercile_gateway.results.errors import TooManyValues
from tercile_gateway.results.lookup import ALL_PERIODS, Found
from tercile_shared import weeks
from tercile_shared.netcdf import HDF5_LOCK, read_netcdf
from tercile_shared.records import REGIONS, Artifact
from tercile_shared.store import Store

_KEPT_BYTES = 256 * 2**20
_LARGEST_KEPT_BYTES = 32 * 2**20
_LARGEST_LOADED_BYTES = 512 * 2**20


class Library:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: LRUCache[str, tuple[Any, int]] = LRUCache(_KEPT_BYTES, lambda entry: entry[1])
        self._lock = threading.Lock()

    def read(self, found: Found, name: str, part: str, cut: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
        """One part of a netCDF result, or `ALL_PERIODS`, as `cut` leaves it. Of a large file only that is read."""

        def of_part(whole: xr.Dataset) -> xr.Dataset:
            return cut(weeks.in_part(whole, part) if found.is_weekly and part != ALL_PERIODS else whole)

        artifact = found.artifact(f"{name}.nc", part)
        if name == "forecast" and (found.is_weekly or not part):
            artifact = found.adjusted or artifact
        if artifact is None or not artifact.is_result:
            names = dict.fromkeys(item.name_in_part for item in found.results if item.name.endswith(".nc"))
            held = [each.removesuffix(".nc") for each in names if found.artifact(each, part)]
            raise NotFound(f"This {found.run.kind} run has no '{name}'. It has: {', '.join(held)}.")
        if artifact.size <= _LARGEST_KEPT_BYTES:
            return of_part(self.remembered(artifact.sha256, lambda: self._load(artifact)))
        path = self._store.path(artifact.sha256)
        with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as whole:
            wanted = of_part(whole)
            if wanted.nbytes > _LARGEST_LOADED_BYTES:
                raise TooManyValues(
                    f"That is too much to select at once. Narrow it, or download files/{artifact.name}."
                )
            return wanted.load().drop_encoding()

    def has_positions(self, found: Found) -> bool:
        places = self.read(found, "forecast", "", lambda whole: whole[["dry"]])
        return "lat" in places.coords and bool(places["lat"].notnull().any())

    def regions(self, found: Found, part: str) -> dict[str, Any] | None:
        """The outlines of a run's regions, as GeoJSON."""
        artifact = found.artifact(REGIONS, part) or found.artifact(REGIONS)
        if artifact is None:
            return None
        collection: dict[str, Any] = self.remembered(
            artifact.sha256, lambda: (json.loads(self._store.path(artifact.sha256).read_bytes()), artifact.size * 8)
        )
        return collection

    def shapes(self, found: Found, part: str) -> dict[str, BaseGeometry]:
        def build() -> tuple[dict[str, BaseGeometry], int]:
            features = (self.regions(found, part) or {}).get("features", [])
            shapes = {item["properties"]["name"]: shapely.geometry.shape(item["geometry"]) for item in features}
            return shapes, 1000 + 24 * sum(int(shapely.get_num_coordinates(shape)) for shape in shapes.values())

        shapes: dict[str, BaseGeometry] = self.remembered(f"shapes of {found.run.id}/{part}", build)
        return shapes

    def remembered(self, key: str, make: Callable[[], tuple[Any, int]]) -> Any:
        """`make` gives a value that never changes, and its size in bytes."""
        with self._lock:
            entry = self._kept.get(key)
        if entry is None:
            entry = make()
            if entry[1] <= _LARGEST_KEPT_BYTES * 2:
                with self._lock:
                    self._kept[key] = entry
        return entry[0]

    def _load(self, artifact: Artifact) -> tuple[xr.Dataset, int]:
        dataset = read_netcdf(self._store.path(artifact.sha256))
        return dataset, dataset.nbytes + 50_000
