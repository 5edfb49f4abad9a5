"""What a run needs from a provider: the box and the years, worked out from its other inputs."""

import math
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import shapely

from tercile_ingest.describe import describe
from tercile_ingest.geography.boundaries import read_boundaries
from tercile_ingest.geography.places import Box, NamedPlaces, around
from tercile_ingest.meaning.tables.station_lists import read_positions
from tercile_ingest.providers import entry_named, reforecasts
from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.seasonal.inputs import Inputs
from tercile_shared.errors import InputError
from tercile_shared.events import FetchPurpose
from tercile_shared.fetching import OLDEST_START, PROVIDER_PREFIX, FetchRequest
from tercile_shared.job import Job
from tercile_shared.notices import Notices
from tercile_shared.records import DatasetSummary
from tercile_shared.specs import parse_spec
from tercile_shared.specs.seasonal_inputs import SeasonalInputs
from tercile_shared.specs.weekly import WeeklySpec
from tercile_shared.store import Store

# Where the sea's temperature foretells seasons, and every standard index but the PDO lies.
_TROPICAL_BELT = (-180.0, -40.0, 180.0, 40.0)
_WEEKLY_ROLES = {"observations": "daily observations", "models": "weekly forecasts", "mjo": "daily index"}


def completed(request: FetchRequest, entry: Entry, purpose: FetchPurpose, store: Store, today: date) -> FetchRequest:
    """The gateway has given the start and the leads, which only forecasts take."""
    spec = parse_spec(purpose.spec)
    if spec.kind == "intraseasonal" and entry.content == "daily index":
        return FetchRequest(provider=entry.name)
    if spec.kind == "weekly":
        return _for_weeks(entry, purpose, Job(spec, purpose.inputs, store, Path(), today))
    if spec.kind not in ("seasonal", "verification"):
        raise InputError(
            f"{purpose.reference}: a run of this kind can download only an observed index by itself. "
            f"Download {entry.name} first, with the dates that it needs, and give its folder or series."
        )
    wanted = spec if spec.kind == "seasonal" else spec.as_seasonal_inputs()
    job = Job(spec, purpose.inputs, store, Path(), today)
    role = _role(wanted, purpose.reference, entry, seasonal=spec.kind == "seasonal")
    fields: dict[str, object] = {"provider": entry.name, "box": _whole_degrees(_box(role, wanted, job))}
    first = _first_year(wanted, entry)
    if entry.content == "monthly observations":
        return FetchRequest.model_validate(fields | {"years": (min(first, today.year), today.year)})
    assert purpose.start is not None
    if not date(entry.first_year, 1, 1) <= purpose.start <= today:
        raise InputError(
            f"This run needs the start of {purpose.start:%Y-%m}, but {entry.name} has starts from {entry.first_year} "
            "to the present. See --year and --start."
        )
    # Later years train a forecast of the past too, but this month's start may not be out.
    last = max(purpose.start.year, today.year - (purpose.start.month >= today.month))
    years = (min(first, purpose.start.year), last)
    return FetchRequest.model_validate(request.model_dump() | fields | {"years": years})


def _for_weeks(entry: Entry, purpose: FetchPurpose, job: Job[WeeklySpec]) -> FetchRequest:
    """`purpose.start` is the earliest start that will do."""
    spec, reference = job.spec, purpose.reference
    for role, content in _WEEKLY_ROLES.items():
        if reference in spec.references(role) and entry.content != content:
            raise InputError(_misfit(reference, entry, role))
    if reference == spec.mjo:
        return FetchRequest(provider=entry.name)
    given = [describe(file, Notices()) for file in job.files(*(r for r in spec.references("models") if job.inputs[r]))]
    fields: dict[str, object] = {"provider": entry.name, "box": _whole_degrees(_weekly_area(job, given))}
    latest = spec.start or spec.as_of or job.issued
    if entry.content == "weekly forecasts":
        first = purpose.start or latest - OLDEST_START
        return FetchRequest.model_validate(fields | {"dates": (min(first, latest), latest)})
    named = (
        each.removeprefix(PROVIDER_PREFIX) for each in spec.references("models") if each.startswith(PROVIDER_PREFIX)
    )
    models = list(map(entry_named, named))
    dated = [day for summary in given for day in (summary.first, summary.last) if day]
    released = [job.issued - timedelta(model.delay_days) for model in models]
    start = spec.start or min(latest, max(released or dated, default=latest))
    years = [year for model in models for year in reforecasts.years_of(model, start)]
    years += [*(day.year for day in dated), *(spec.base_period or ())]
    span = (max(min(years, default=start.year), entry.first_year), max([*years, entry.first_year]))
    if entry.protocol != "day_images":
        return FetchRequest.model_validate(fields | {"years": (span[0], job.issued.year)})
    return FetchRequest.model_validate(fields | {"years": span, "around": start})


def _weekly_area(job: Job[WeeklySpec], models: list[DatasetSummary]) -> Box:
    spec = job.spec
    if spec.regions or spec.stations or job.inputs[spec.observations]:
        return _area(spec.as_seasonal_inputs().model_copy(update={"models": {}}), job)
    if boxes := [summary.box for summary in models if summary.box]:
        return _union(boxes)
    raise InputError(
        "Nothing shows which area to download. Give boundaries with --regions, or the positions of stations with "
        "--stations."
    )


def _misfit(reference: str, entry: Entry, role: str, advice: str = "") -> str:
    advice = advice or "`tercile fetch --list` shows what each entry gives."
    return f"{reference} gives {entry.content}, so it cannot serve as this run's {role}. {advice}"


def _role(spec: SeasonalInputs, reference: str, entry: Entry, *, seasonal: bool) -> str:
    allowed = {
        "observations": ["monthly observations"],
        "models": ["seasonal forecasts"] if seasonal else [],
        "predictors": ["seasonal forecasts", "monthly observations"],
        "sst": ["monthly observations"],
    }
    roles = [name for name in SeasonalInputs.model_fields if reference in spec.references(name)]
    for role in roles:
        if entry.content not in allowed.get(role, []):
            advice = ""
            if role == "models" and entry.content == "seasonal forecasts":
                advice = "To score its forecasts, download them first and give their folder or series."
            raise InputError(_misfit(reference, entry, role, advice))
    # An entry in two roles is downloaded once, for the wider area.
    return next(role for role in ("sst", "predictors", "models", "observations") if role in roles)


def _first_year(spec: SeasonalInputs, entry: Entry) -> int:
    """A year earlier than any that is used, for a start or a predictor in the year before its target."""
    if spec.training_years is None:
        return entry.first_year
    normal = spec.base_period if entry.content == "monthly observations" else None
    return max(entry.first_year, min(spec.training_years[0], (normal or spec.training_years)[0]) - 1)


def _box(role: str, spec: SeasonalInputs, job: Job[Any]) -> Box | None:
    if role in ("sst", "predictors"):
        if "pdo" in spec.indices or spec.index_boxes or spec.index_regions:
            return None
        has_indices = spec.indices or spec.sst
        boxes = [_TROPICAL_BELT] * bool(has_indices or not spec.predictor_box)
        boxes += [spec.predictor_box] if spec.predictor_box else []
        if spec.observations in (*spec.references("predictors"), spec.sst):
            boxes += [_TROPICAL_BELT, _area(spec, job)]
        return _union(boxes)
    area = _area(spec, job)
    if role == "observations":
        return _union([area, *spec.index_boxes.values()] if spec.sst is None else [area])
    return _union([area, spec.field_box or around(area)])


def _area(spec: SeasonalInputs, job: Job[Any]) -> Box:
    """Of the regions, the stations, the observations or the models, whichever is given first as a file."""
    with_files = {name: [ref for ref in refs if job.inputs[ref]] for name, refs in spec.models.items()}
    inputs = Inputs(job, spec.model_copy(update={"models": {name: refs for name, refs in with_files.items() if refs}}))
    if empty := [ref for ref in (spec.regions, spec.stations) if ref and not job.inputs[ref]]:
        raise InputError(f"{empty[0]} has no dataset yet, so the area to download is not known. Upload one.")
    if spec.regions:
        polygons = read_boundaries(job.files(spec.regions)[-1], Notices()).polygons
        # As points, so that a country across the dateline does not span the world.
        lon, lat = shapely.get_coordinates(shapely.segmentize(polygons, 5)).T
        box = NamedPlaces([""] * lon.size, lat, lon).box
    elif job.inputs[spec.observations]:
        box = inputs.observed_places.box
    elif spec.stations:
        box = NamedPlaces(*read_positions(job.files(spec.stations)[-1], Notices(), [])).box
    else:
        box = spec.field_box or inputs.model_box
    if box is None:
        raise InputError(
            "Nothing shows which area to download. Give boundaries with --regions, the positions of stations with "
            "--stations, or a box with --field-box."
        )
    return box


def _union(boxes: list[Box]) -> Box:
    """East of the first box's west edge or west of it, whichever is nearer, so that the dateline may lie within."""
    spans = []
    for west, _, east, _ in boxes:
        nearest = west + 360 * round((boxes[0][0] - west) / 360)
        spans.append((nearest, nearest + (east - west if east >= west else east + 360 - west)))
    south, north = min(box[1] for box in boxes), max(box[3] for box in boxes)
    return min(span[0] for span in spans), south, max(span[1] for span in spans), north


def _whole_degrees(box: Box | None) -> Box | None:
    """So that a small change of boundaries finds the same files in the cache."""
    if box is None:
        return None
    west, south = math.floor(box[0]), max(min(math.floor(box[1]), 89), -90)
    width, north = max(math.ceil(box[2]) - west, 1), min(max(math.ceil(box[3]), south + 1), 90)
    west = (west + 180) % 360 - 180
    if width >= 360:
        return -180, south, 180, north
    return west, south, west + width - 360 * (west + width > 360), north
