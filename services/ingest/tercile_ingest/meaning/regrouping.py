"""Giving a field new axes, without reading its values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tercile_ingest.formats.lazy import Array, check_size, take
from tercile_ingest.meaning.field import Field


def regrouped(raw: Field, old: Sequence[str], labels: Mapping[str, Array], kept: Array | bool = True) -> Field:
    """In place of the `old` axes, those whose `labels` are given for each combination of them that is `kept`."""
    shape = [raw.axes[dim].size for dim in old]
    check_size([*shape, 8], raw.name)
    held = np.flatnonzero(np.broadcast_to(kept, shape))
    found = {
        dim: np.unique(np.broadcast_to(each, shape).ravel()[held], return_inverse=True) for dim, each in labels.items()
    }
    check_size([8, *(ticks.size for ticks, _ in found.values())], raw.name)
    slots = np.full([ticks.size for ticks, _ in found.values()], -1)
    slots[tuple(position for _, position in found.values())] = held
    others = {dim: ticks for dim, ticks in raw.axes.items() if dim not in old}
    order = [list(raw.axes).index(dim) for dim in (*old, *others)]

    def fetch(positions: Sequence[Array]) -> Array:
        wanted = take(slots, positions[: slots.ndim])
        values = np.full([each.size for each in positions], np.nan, raw.dtype)
        if (wanted >= 0).any():
            picked = [np.unique(at, return_inverse=True) for at in np.unravel_index(wanted[wanted >= 0], shape)]
            chosen = dict(zip((*old, *others), (*(at for at, _ in picked), *positions[slots.ndim :]), strict=True))
            block = raw.fetch([chosen[dim] for dim in raw.axes]).transpose(order)
            values[wanted >= 0] = block[tuple(within for _, within in picked)]
        return values

    return replace(raw, axes={dim: ticks for dim, (ticks, _) in found.items()} | others, fetch=fetch)


def with_axis(raw: Field, dim: str, label: Array) -> Field:
    """With a further axis that has one label."""
    return replace(raw, axes={dim: label} | raw.axes, fetch=lambda positions: raw.fetch(positions[1:])[None])


def lags_as_members(raw: Field) -> Field:
    """Runs that share a start become further members of it."""
    starts = raw.axes["start"]
    if np.unique(starts).size == starts.size:
        return raw
    raw = raw if "member" in raw.axes else with_axis(raw, "member", np.zeros(1, np.int64))
    each = raw.axes["member"].size
    return regrouped(
        raw,
        ("start", "member"),
        {"start": starts[:, None], "member": lag_numbers(starts)[:, None] * each + np.arange(each)},
    )


def lag_numbers(starts: Array) -> Array:
    """For each run, how many before it have the same start."""
    order = np.argsort(starts, kind="stable")
    numbers = np.empty(starts.size, np.int64)
    numbers[order] = np.arange(starts.size) - np.searchsorted(starts[order], starts[order])
    return numbers


def stacked(parts: Sequence[Field], dim: str, labels: Array) -> Field | None:
    """Fields as the entries of a new axis. None if their own axes differ."""
    first = parts[0]
    if any(
        list(p.axes) != list(first.axes) or not all(map(np.array_equal, p.axes.values(), first.axes.values()))
        for p in parts
    ):
        return None
    return replace(
        first,
        axes={dim: labels} | first.axes,
        fetch=lambda positions: np.stack([parts[number].fetch(positions[1:]) for number in positions[0]]),
    )
