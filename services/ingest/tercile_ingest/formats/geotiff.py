"""GeoTIFF images on a latitude-longitude grid."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array, check_size, read_in_slices
from tercile_ingest.formats.stored import Container, Stored, coordinate
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile

MARKS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_LONGEST_AXIS = 5_000_000


def read(file: InputFile) -> Container:
    """One variable, `value`, by (band, lat, lon). Each band's label is its description."""
    with _opened(file) as image:
        corner, shape = image.transform, (image.count, image.height, image.width)
        check_size(shape, file.name)
        if corner.is_identity or corner.b or corner.d or (image.crs and not image.crs.is_geographic):
            raise InputError(f"{file.name} is not on a latitude-longitude grid. Export it in WGS 84 (EPSG:4326).")
        if max(shape) > _LONGEST_AXIS or len({*zip(image.scales, image.offsets, strict=True)}) > 1:
            raise InputError(f"{file.name} is too wide, or its bands are scaled differently. Export it as floats.")
        attrs = {"_FillValue": image.nodata, "scale_factor": image.scales[0], "add_offset": image.offsets[0]}
        attrs |= {"units": image.units[0] or image.tags(1).get("units", "")}
        bands, dtype = np.array([text or "" for text in image.descriptions]), np.dtype(image.dtypes[0])
    return Container(
        {
            "band": coordinate("band", bands),
            "lat": coordinate("lat", corner.f + corner.e * (np.arange(shape[1]) + 0.5)),
            "lon": coordinate("lon", corner.c + corner.a * (np.arange(shape[2]) + 0.5)),
            "value": Stored(("band", "lat", "lon"), shape, attrs, dtype, partial(_fetch, file)),
        }
    )


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    rasterio = import_extra("rasterio", extra="geo", purpose=f"{file.name} is GeoTIFF, and reading it")
    try:
        # With one driver and no look at the folder, GDAL follows no reference to another file.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"),
            rasterio.open(file.path.absolute(), driver="GTiff") as image,
        ):
            yield image
    except InputError:
        raise
    except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError, ValueError, TypeError) as error:
        raise InputError(f"{file.name} is a GeoTIFF file that is cut short or damaged. Download it again.") from error


def _fetch(file: InputFile, positions: Sequence[Array]) -> Array:
    with _opened(file) as image:

        def window(key: tuple[slice, ...]) -> Array:
            bands, rows, columns = ((part.start, part.stop) for part in key)
            return np.asarray(image.read(list(range(bands[0] + 1, bands[1] + 1)), window=(rows, columns)))

        return read_in_slices(window, positions)
