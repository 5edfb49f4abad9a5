"""Says why a place of a result has no values."""

from collections.abc import Sequence
from itertools import islice
from urllib.parse import quote

import numpy as np
import xarray as xr

from tercile_gateway.results.filters import Filters
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Found
from tercile_gateway.results.selection import selector
from tercile_shared import basemap, weeks
from tercile_shared.notices import Notice, listed
from tercile_shared.wording import position

MOST_EXPLAINED = 20
NOTICE_HEADER = "Tercile-Notice"
NOTICE_HEADER_SCHEMA = {
    NOTICE_HEADER: {
        "description": "Why the first place asked for that has no values has none. It is percent-encoded UTF-8.",
        "schema": {"type": "string"},
    }
}

_EVIDENCE = ("value", "probability", "climatology", "observed", "dry")


def may_have_blanks(selected: xr.Dataset) -> bool:
    """False for most answers, which are then spared a second reading of the forecast."""
    held = [selected[name].values for name in ("value", "probability") if name in selected]
    return not held or not all(np.isfinite(values).all() for values in held)


def blank_notices(library: Library, found: Found, part: str, filters: Filters) -> list[Notice]:
    """For the first few places that the filters choose, each that has no forecast or no terciles."""
    name = "hindcast" if found.run.kind == "verification" else "forecast"
    # An index has no places.
    if found.run.kind == "intraseasonal" or not found.artifact(f"{name}.nc", part):
        return []
    cut = selector(library, found, part, filters)
    chosen = library.read(
        found, name, part, lambda whole: cut(whole[[n for n in _EVIDENCE if n in whole]], strict=False)
    )
    dims = [dim for dim in ("lat", "lon", "region", "station") if dim in chosen.dims]
    if not dims or not {"value", "probability"} & chosen.keys() or 0 in chosen.sizes.values():
        return []
    indexes = islice(np.ndindex(*(chosen.sizes[dim] for dim in dims)), MOST_EXPLAINED)
    places = (chosen.isel(dict(zip(dims, index, strict=True))) for index in indexes)
    return [notice for place in places for notice in _notices(place)]


def as_header(notices: Sequence[Notice]) -> dict[str, str]:
    """For answers with nowhere else to say it: a 204, or a CSV file that has no rows."""
    return {NOTICE_HEADER: quote(notices[0].message, safe=" ,:'")} if notices else {}


def _notices(place: xr.Dataset) -> list[Notice]:
    """A weekly run's periods that are blank for one reason share a notice."""
    periods = [weeks.in_part(place, part) for part in weeks.parts(place)] if "period" in place.dims else [place]
    empty = [each for each in periods if not _has(each, "probability", "value")]
    dry = [each for each in periods if _is_dry(each)]
    return [explain(blank) for explain, blank in ((_no_forecast, empty), (_no_terciles, dry)) if blank]


def _has(place: xr.Dataset, *names: str) -> bool:
    return any(np.isfinite(place[name].values).any() for name in names if name in place)


def _is_dry(place: xr.Dataset) -> bool:
    return _has(place, "value") and not _has(place, "probability") and "dry" in place and bool(place["dry"].any())


def _name(place: xr.Dataset) -> str | None:
    return next((str(place[dim].item()) for dim in ("region", "station") if dim in place.coords), None)


def _subject(place: xr.Dataset) -> str:
    return _name(place) or f"The cell at {position(float(place['lat']), float(place['lon']))}"


def _during(periods: list[xr.Dataset]) -> str:
    return f" for {listed([each.attrs['target'] for each in periods])}" if weeks.is_weekly(periods[0].attrs) else ""


def _no_terciles(periods: list[xr.Dataset]) -> Notice:
    if during := _during(periods):
        said = (
            f"has no terciles{during}: at this time of year a third of such periods or more are equally dry. "
            "Go by the amount, and by the chance of exceeding one."
        )
    else:
        said = "is in its dry season: a third of years or more are equally dry, so there are no terciles."
    return Notice(code="dry_season", message=f"{_subject(periods[0])} {said}", level="info")


def _no_forecast(periods: list[xr.Dataset]) -> Notice:
    place = periods[0]
    if _has(place, "climatology", "observed"):
        sources = listed(place["source"].values.tolist())
        reason = f"it has observations, but the models behind {sources} have no values there, or too few years."
    elif not _name(place) and (water := basemap.water_at(float(place["lon"]), float(place["lat"]))):
        reason = f"its centre is {water}, where the observations or the models have no values. Try a point inland."
    else:
        reason = "the observations or the models have no values there, or too few years."
    return Notice(code="no_forecast_here", message=f"{_subject(place)} has no forecast{_during(periods)}: {reason}")
