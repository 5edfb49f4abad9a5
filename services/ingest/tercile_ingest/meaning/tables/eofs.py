"""The table in which the BSISO patterns are published."""

import re

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.cells import is_number
from tercile_ingest.meaning.oscillations import LATITUDES, LONGITUDES
from tercile_ingest.meaning.tables.numeric import NumericTable
from tercile_shared.errors import InputError

_COLUMNS = ("YY", "XX", *(f"{field}{number}" for number in range(1, 5) for field in ("OLR", "U850")))


def is_eof_text(text: str) -> bool:
    return re.search(r"YY\W+XX\W+OLR1\W+U8501", text[:4000], re.IGNORECASE) is not None


def read_eof_text(text: str, name: str) -> Array:
    """The patterns as (pattern, field, cell), cells running west to east and then south to north."""
    table = NumericTable.of(text, name)
    table = table.only(np.cumsum(table.cells(0).map(is_number)) > 0)
    cells = LATITUDES.size * LONGITUDES.size
    if len(table) != cells:
        raise InputError(
            f"{name} has {len(table)} rows of numbers, but the BSISO patterns have {cells}, each with "
            f"{' '.join(_COLUMNS)}. Give the published table, BSISO.EOFstruc.data."
        )
    table.require(_COLUMNS)
    place = (table.whole(0, "YY", 1, LATITUDES.size) - 1) * LONGITUDES.size + table.whole(1, "XX", 1, LONGITUDES.size)
    table.refuse(np.bincount(place)[place] > 1, "this grid point is given twice")
    values = np.stack([table.numbers(column, _COLUMNS[column]) for column in range(2, len(_COLUMNS))])
    table.refuse(~(abs(values) <= 1).all(axis=0), "a value is missing or beyond ±1")
    patterns = values[:, np.argsort(place)].reshape(4, 2, cells)
    lengths = np.linalg.norm(patterns.reshape(4, -1), axis=1)
    if not np.allclose(lengths, 1, atol=0.02):
        raise InputError(f"{name}: each pattern must have length 1, but their lengths are {lengths.round(2).tolist()}.")
    return patterns
