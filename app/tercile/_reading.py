"""`tercile.read`: any file that Tercile understands, as an xarray array."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from tercile._files import File, single_file
from tercile_ingest.meaning import reading
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, condensed


def read(path: str | os.PathLike[str] | File, **read_options: Any) -> xr.DataArray:
    """Read one variable of a file, archive or folder into the data model.

    Forecasts have `start`, `lead` and perhaps `member`; observations have `time`; places are `lat` and `lon`, or
    `station`. Rainfall comes in mm, mm/day or mm/month, and temperature in degC. Missing values are NaN. A large
    netCDF, Zarr or GRIB file is read only where it is indexed.

    `read_options` settle what the file leaves open: `variable`, `units`, `sheet`, `first_year` and the others of
    `tercile inspect --help`. Whatever was assumed or dropped is in `attrs["notices"]`, one a line, and doubts are also
    given as warnings. Raises `InputError` for a file that cannot be read.
    """
    given = path if isinstance(path, File) else File(path)
    source = File(given.path, **(given.options.model_dump(exclude_unset=True) | read_options))
    notices = Notices()
    with opened(source) as file:
        array = reading.read(file, notices)
        array = array if file.path == source.path.absolute() else array.load()
    notices = condensed(notices)
    for notice in notices:
        if notice.level == "warning":
            warnings.warn(notice.message, stacklevel=2)
    return array.assign_attrs(notices="\n".join(notice.message for notice in notices))


@contextmanager
def opened(source: File) -> Iterator[InputFile]:
    """A folder is packed into one file, which lasts until the block ends."""
    with tempfile.TemporaryDirectory(prefix="tercile-") as scratch:
        yield InputFile(single_file(source.path, Path(scratch)).absolute(), source.path.resolve().name, source.options)
