"""One start's ensemble from all the files that hold it: a control, perturbed members, and downloads that repeat."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.joining import values_differ
from tercile_shared.notices import Notices

# As a share of the members' spread. A control run lies most of that spread from their mean.
_NEAR_THE_MEAN = 0.25


@dataclass(frozen=True)
class Runs:
    """What one file has for the start at `position`, by (member, period, place)."""

    array: xr.DataArray
    position: int
    values: Array

    @property
    def file(self) -> str:
        return str(self.array.attrs["file"])

    @property
    def numbers(self) -> list[int | None]:
        return (
            self.array["member"].values.tolist()
            if "member" in self.array.dims
            else [self.array.attrs.get("member_number")]
        )


@dataclass(frozen=True)
class Ensemble:
    values: Array
    """By (member, period, place)."""
    is_mean: bool
    """Its one row does not say that it is a member, and so is taken for the mean of several."""


def joined(model: str, parts: list[Runs], notices: Notices) -> Ensemble:
    """A member that two files hold counts once, and the later file wins."""
    numbered = [part for part in parts if part.numbers != [None]]
    if len(parts) == 1:
        return Ensemble(parts[0].values, not numbered)
    members: dict[object, tuple[Runs, Array]] = {}
    for part in parts:
        if numbered and part.numbers == [None] and not _is_control(part, numbered, notices):
            continue
        moment = part.array["start"].values[part.position].astype("datetime64[s]")
        for number, values in zip(part.numbers, part.values, strict=True):
            if not np.isfinite(values).any():
                continue
            key = (moment, number or 0, False)
            if key in members and _are_two_members(members[key], (part, values)):
                key = (moment, number or 0, True)
            members[key] = (part, _over(model, members[key], part, values, notices) if key in members else values)
    return Ensemble(np.array([values for _, values in members.values()]) if members else parts[0].values, not numbered)


def _are_two_members(one: tuple[Runs, Array], other: tuple[Runs, Array]) -> bool:
    """A control's file and its members' may each be numbered from the same first number."""
    return (len(one[0].values) == 1) != (len(other[0].values) == 1) and values_differ(one[1], other[1])


def _over(model: str, earlier: tuple[Runs, Array], part: Runs, values: Array, notices: Notices) -> Array:
    if not values_differ(earlier[1], values):
        return np.where(np.isnan(values), earlier[1], values)
    notices.add(
        "files_overlap",
        f"{part.file}: it differs from {earlier[0].file} for the same start and member, and is used there. If they are "
        f"different members, number them so. If they are two models, give each its own name, and not both {model}.",
    )
    return values


def _is_control(part: Runs, numbered: list[Runs], notices: Notices) -> bool:
    """Whether a file that does not say which member it holds is one at all, and not the others' mean."""
    members = np.concatenate([each.values for each in numbered])
    known = np.isfinite(members).all(axis=0) & np.isfinite(part.values[0])
    apart = ((part.values[0] - members.mean(axis=0))[known] ** 2).sum()
    if part.array.name != numbered[0].array.name or apart < _NEAR_THE_MEAN**2 * members.var(axis=0)[known].sum():
        notices.add(
            "file_unused",
            f"{part.file}: it has no members and looks like their mean, so it is left out of the starts that have "
            "them. If it is the control run, put cf or control in its name.",
        )
        return False
    notices.add("control_assumed", f"{part.file}: it has no members, and is taken as the control run.", "info")
    return True
