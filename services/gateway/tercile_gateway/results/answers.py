"""A selection with its skill, notices and provenance, in each format that the API offers."""

import json
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import Field

from tercile_gateway.catalogue import runs
from tercile_gateway.results import marks, table
from tercile_gateway.results.arrays import Arrays
from tercile_gateway.results.blanks import blank_notices, may_have_blanks
from tercile_gateway.results.errors import TooManyValues
from tercile_gateway.results.filters import Filters, Format
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Entry, Found, Part
from tercile_gateway.results.selection import only_fields, selector
from tercile_shared import exports, weeks
from tercile_shared.forecast.judgement import by_period
from tercile_shared.forecast.stored import SAMPLE_DIMS, normal_years
from tercile_shared.netcdf import write_netcdf
from tercile_shared.notices import Notice
from tercile_shared.records import MANIFEST, Provenance
from tercile_shared.specs import TERCILE_KINDS

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "geojson": "application/geo+json",
    "netcdf": "application/x-netcdf",
    "mat": exports.FORMATS["mat"].media_type,
}
SUFFIXES: dict[Format, str] = {"json": "json", "csv": "csv", "geojson": "geojson", "netcdf": "nc", "mat": "mat"}

_MOST_VALUES = 5_000_000
# The scores that travel with a forecast, of those that its run has. /v1/skill has the rest.
_BRIEF_SCORES = (
    *("rpss", "msss", "pearson", "rmse", "roc_area", "skill_class", "sample_size", "area_rpss", "area_msss"),
    *("area_skill_class", "correlation", "anomaly_correlation", "place_rmse", "u_rmse", "v_rmse"),
    *("adjusted_correlation", "local_rpss", "local_msss", "value_skill_shown"),
)
# A week's class of skill rests on these.
_BRIEF_WEEKLY_SCORES = ("crpss", "local_crpss", "area_crpss")
_PLACES = {"lat", "station", "region", "mode"}


class About(Entry):
    parts: list[Part] = Field(description="Every period or case of the run.")
    notices: list[Notice]
    provenance: Provenance


class Answer(About):
    data: Arrays
    skill: Arrays | None = Field(description="With a forecast: its main past scores, for the same selection.")


@dataclass(frozen=True)
class Selected:
    name: str
    about: About
    data: xr.Dataset
    skill: xr.Dataset | None
    regions: Callable[[], dict[str, Any] | None]


def gather(
    library: Library,
    found: Found,
    name: str,
    filters: Filters,
    derive: Callable[[xr.Dataset], xr.Dataset] | None = None,
) -> Selected:
    """Select from the result called `name`. `derive` may turn each period's selection into something else."""
    part = filters.choose_parts(found)
    cut = selector(library, found, part.part, filters)

    def wanted(whole: xr.Dataset) -> xr.Dataset:
        selection = by_period(cut(whole), derive) if derive else cut(whole)
        return only_fields(selection, filters.field).drop_dims(filters.without, errors="ignore")

    data = library.read(found, name, part.part, wanted)
    if name == "forecast" and (normal := normal_of(library, found, part.part)):
        data = data.assign_attrs(normal_years=normal)
    skill = None
    if name == "forecast" and found.artifact("skill.nc", part.part):
        skill = library.read(found, "skill", part.part, lambda whole: cut(_brief(whole), strict=False))
    unexplained = filters.names_places and may_have_blanks(data)
    described = about(found, part, blank_notices(library, found, part.part, filters) if unexplained else ())
    return Selected(name, described, data, skill, lambda: library.regions(found, part.part))


def about(found: Found, part: Part, more: Sequence[Notice] = ()) -> About:
    """`more` are notices about the selection, which follow those of the run."""
    notices = [*marks.adjustment_notices(found, part.part), *found.run.notices, *more]
    return About(**dict(found.entry(part)), parts=found.parts, notices=notices, provenance=runs.provenance(found.run))


def normal_of(library: Library, found: Found, part: str) -> str | None:
    """The years of a forecast's normal, or of the one that forecasts were verified against."""
    artifact = found.artifact("forecast.nc", part) or found.artifact("skill.nc", part)
    if artifact and "normal_years" in artifact.facts:
        return artifact.facts["normal_years"]
    if found.run.kind == "seasonal":
        return normal_years(library.read(found, "forecast", part, lambda whole: whole[["training_year"]]))
    return None


def encode(selected: Selected, format: Format) -> bytes:
    if format not in ("netcdf", "mat"):
        check_size(sum(array.size for array in selected.data.values()), ", or ask for format=netcdf")
    return _ENCODERS[format](selected)


def manifest_address(run_id: str) -> str:
    return f"/v1/forecasts/{run_id}/files/{MANIFEST}"


def check_size(values: int, other_remedy: str = "") -> None:
    if values > _MOST_VALUES:
        raise TooManyValues(f"{values:,} values are too many for one answer. Narrow the selection{other_remedy}.")


def _brief(skill: xr.Dataset) -> xr.Dataset:
    """Beside a place's forecast a plain name must mean that place's score, so the whole area's are called `area_*`."""
    wanted = [*_BRIEF_SCORES, *(_BRIEF_WEEKLY_SCORES if weeks.is_weekly(skill.attrs) else ())]
    brief = skill[[name for name in wanted if name in skill]]
    if "u_rmse" in brief:
        brief = brief.rename(rmse="height_rmse")
    names = {str(name): _brief_name(str(name), score) for name, score in brief.items()}
    return xr.Dataset({new: brief[old] for old, new in names.items()}, attrs=brief.attrs)


def _brief_name(name: str, score: xr.DataArray) -> str:
    return name.removeprefix("place_") if _PLACES & set(score.dims) else f"area_{name.removeprefix('area_')}"


def _json(selected: Selected) -> bytes:
    skill = None if selected.skill is None else Arrays.of(selected.skill)
    return Answer(**dict(selected.about), data=Arrays.of(selected.data), skill=skill).model_dump_json().encode()


def with_skill(selected: Selected) -> xr.Dataset:
    """One dataset, in which the scores are called `skill_*`."""
    if selected.skill is None:
        return selected.data
    skill = selected.skill.reset_coords(drop=True)
    skill = skill.rename({name: f"skill_{str(name).removeprefix('skill_')}" for name in skill.data_vars})
    return xr.merge([selected.data, skill], join="left", compat="override")


def _described(selected: Selected) -> xr.Dataset:
    entry = selected.about.model_dump_json(exclude={"provenance", "notices", "parts"})
    notices = json.dumps([notice.model_dump() for notice in selected.about.notices])
    return with_skill(selected).assign_attrs(tercile_forecast=entry, tercile_notices=notices)


def _netcdf(selected: Selected) -> bytes:
    with tempfile.TemporaryDirectory(prefix="tercile-") as folder:
        path = Path(folder) / "selection.nc"
        write_netcdf(_described(selected), path)
        return path.read_bytes()


def _csv(selected: Selected) -> bytes:
    notices = " ".join(f"[{notice.level}] {notice.message}" for notice in selected.about.notices)
    first_row = {"notices": notices, "provenance": manifest_address(selected.about.id)}
    return table.to_csv(with_skill(_without_samples(selected)), selected.name, selected.about, first_row)


def _without_samples(selected: Selected) -> Selected:
    """The samples behind a distribution would swamp a table, so they come only when they are all that is asked for."""
    brief = selected.data.drop_dims([*SAMPLE_DIMS, "cca_model", "model"], errors="ignore")
    return (
        replace(selected, data=brief)
        if selected.about.kind in (*TERCILE_KINDS, "verification") and brief.data_vars
        else selected
    )


def _geojson(selected: Selected) -> bytes:
    collection = json.loads(exports.export(with_skill(_without_samples(selected)), "geojson", selected.regions()))
    return json.dumps(collection | {"forecast": selected.about.model_dump(mode="json")}, ensure_ascii=False).encode()


_ENCODERS: dict[Format, Callable[[Selected], bytes]] = {
    "json": _json,
    "csv": _csv,
    "geojson": _geojson,
    "netcdf": _netcdf,
    "mat": lambda selected: exports.export(_described(selected), "mat"),
}
