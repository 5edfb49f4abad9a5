"""Lagged ensembles, whose runs begin on several days before one nominal start."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.field import Field


def lags_as_members(raw: Field) -> Field:
    """Runs that share a start become further members of it."""
    starts, start_of = np.unique(raw.axes["start"], return_inverse=True)
    if starts.size == start_of.size:
        return raw
    runs = [np.flatnonzero(start_of == number) for number in range(starts.size)]
    each = raw.axes["member"].size if "member" in raw.axes else 1
    others = {dim: labels for dim, labels in raw.axes.items() if dim not in ("start", "member")}

    def fetch(positions: Sequence[Array]) -> Array:
        lags, members = np.divmod(positions[1], each)
        rest = dict(zip(others, positions[2:], strict=True))
        values = np.full([wanted.size for wanted in positions], np.nan, raw.dtype)
        for row, start in enumerate(positions[0]):
            for lag in np.unique(lags[lags < runs[start].size]):
                wanted = rest | {"start": runs[start][[lag]], "member": members[lags == lag]}
                order = [list(raw.axes).index(dim) for dim in ("start", "member", *others) if dim in raw.axes]
                run = raw.fetch([wanted[dim] for dim in raw.axes]).transpose(order)
                values[row, lags == lag] = run[0]
        return values

    axes = {"start": starts, "member": np.arange(each * max(map(len, runs)))}
    return replace(raw, axes=axes | others, fetch=fetch)
