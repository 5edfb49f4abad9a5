"""Maps of the forecast and of its skill. Each gives None where there is nothing to show."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tercile_render.figures import add_legend, add_room, shorten
from tercile_render.maps import Map, colour_bar, step_bar
from tercile_render.seasonal.period import Period, Scored
from tercile_render.style import INK, MUTED, Scale, rgba
from tercile_shared import scales
from tercile_shared.scales import CORRELATION, SKILL_SCORE
from tercile_shared.terciles import CATEGORY_LABELS
from tercile_shared.verdicts import SKILL_WORDS
from tercile_shared.wording import number

_HATCH = "///"
_MOST_PANELS = 12

SCORE_MAPS = {
    "rpss": ("Skill of the probabilities", "RPSS; above 0 beats climatology", SKILL_SCORE, "significant"),
    "msss": ("Skill of the values", "MSSS; above 0 beats climatology", SKILL_SCORE, "significant"),
    "crpss": ("Skill of the distribution", "CRPSS; above 0 beats climatology", SKILL_SCORE, "significant"),
    "adjusted_correlation": (
        "Correlation",
        scales.METHOD_CORRELATION.label,
        CORRELATION,
        "correlation_significant",
    ),
    "pearson": ("Correlation", "Pearson correlation; below 0 means no signal", CORRELATION, "correlation_significant"),
    "anomaly_correlation": ("Anomaly correlation", "Anomaly correlation", CORRELATION, "significant"),
}


def tercile_beside_skill(period: Period, places: Map) -> Figure | None:
    if period.headline["value"].isnull().all():
        return None
    subtitle = f"S{period.origin[1:]} · method: {period.method}"
    figure, (left, right) = places.figure(f"{period.label} {period.noun} outlook", subtitle, 2)
    left.set_title("Most likely category")
    _paint_terciles(left, places, period, period.source)
    places.name_places(left)
    _tercile_bars([left], period)
    right.set_title(f"Past skill, {period.years}")
    places.paint(right, rgba(places.array(scales.skill_colours(period.scores["skill_class"]))))
    marks = {step + 0.5: word for step, word in enumerate(SKILL_WORDS)}
    step_bar([right], rgba(scales.SKILL_COLOURS), marks, "Against climatology")
    add_legend(figure, _tercile_legend(period))
    return figure


def terciles_by_source(period: Period, places: Map, sources: Sequence[str]) -> Figure | None:
    if len(sources) < 2 or period.forecast["probability"].isnull().all():
        return None
    each = [(shorten(period.names[source], 32), period, source) for source in sources]
    return tercile_panels(places, ("Most likely category, by method", f"{period.label} · {period.origin}"), each)


def tercile_panels(places: Map, heading: tuple[str, str], each: Sequence[tuple[str, Period, str]]) -> Figure:
    """A map for each title, period and source."""
    columns = 2 if len(each) == 2 else 4 if len(each) in (4, 7, 8) or len(each) > 9 else 3
    figure, panels = places.figure(*heading, len(each), columns=columns, below=0.25)
    for axes, (title, period, source) in zip(panels, each, strict=True):
        measure = "crpss" if period.is_weekly else "rpss"
        score = number(period.skill[f"area_{measure}"].sel(source=source), 3)
        axes.set_title(f"{title}\n{measure.upper()} {score}", size=8)
        _paint_terciles(axes, places, period, source)
    add_room(figure, 0.55)
    driest = max((period for _, period, _ in each), key=lambda period: bool(period.forecast["dry"].any()))
    _tercile_bars(panels, driest)
    add_legend(figure, _tercile_legend(driest))
    return figure


def amounts(period: Period, places: Map, name: str) -> Figure | None:
    """One of `climatology`, `value`, `anomaly` and `percent_departure`."""
    if name not in period.headline or period.headline[name].isnull().all():
        return None
    titles = {
        "climatology": f"Normal {period.noun}",
        "value": f"Forecast {period.noun}",
        "anomaly": f"Forecast {period.noun} anomaly",
        "percent_departure": "Forecast departure from normal",
    }
    values, shared = scales.amounts(period.headline, name)
    scale = Scale.of(shared)
    normal = name == "climatology"
    subtitle = f"{period.attrs['target']} · mean of {period.normal}" if normal else period.subtitle
    figure, (axes,) = places.figure(titles[name], subtitle, longest=4.9)
    places.shade(axes, values, scale)
    colour_bar(axes, scale)
    if normal:
        add_room(figure, 0.27)
    else:
        places.hatch(axes, period.scores["value_skill_shown"] == 0, _HATCH)
        add_legend(figure, _hatched(scales.NO_VALUE_SKILL_LABEL))
    return figure


def by_method(period: Period, places: Map, name: str) -> Figure | None:
    """Every method's `anomaly`, `percent_departure` or `adjusted_correlation`, on one scale."""
    scores, titles = period.skill.sel(source=period.methods), [shorten(period.names[m], 32) for m in period.methods]
    if name == "adjusted_correlation":
        heading, values, scale = (
            ("Correlation, by method", period.skill_subtitle),
            scores[name],
            scales.METHOD_CORRELATION,
        )
        doubted, meaning = scores["correlation_significant"] != 1, scales.NOT_SIGNIFICANT_LABEL
    elif name in period.forecast:
        heading = (f"{name.replace('_', ' ').capitalize()}, by method", f"{period.label} · {period.origin}")
        values, scale = scales.amounts(period.forecast.sel(source=period.methods), name)
        doubted, meaning = scores["value_skill_shown"] == 0, scales.NO_VALUE_SKILL_LABEL
    else:
        return None
    return row(places, heading, values, titles, Scale.of(scale), values.notnull() & doubted, meaning)


def tercile_chances(period: Period, places: Map) -> Figure | None:
    chance = period.headline["probability"]
    scale = Scale.of(scales.TERCILE_CHANCE)
    return _chances(period, places, "Probability of each category", chance, CATEGORY_LABELS, scale)


def exceedance(period: Period, places: Map, dim: str) -> Figure | None:
    """`dim` is `amount` or `percentile`."""
    if f"{dim}_exceedance" not in period.headline:
        return None
    chance = period.headline[f"{dim}_exceedance"].transpose(dim, ...)[:_MOST_PANELS]
    before, after = ("More than", period.units) if dim == "amount" else ("Above percentile", "")
    titles = [f"{before} {value:g} {after}" for value in chance[dim].values]
    scale = Scale.of(scales.exceedance_scale(period.quantity))
    return _chances(period, places, f"Chance of exceeding a {period.noun} threshold", chance, titles, scale)


def score(period: Scored, places: Map, name: str) -> Figure | None:
    title, label, shared, test = SCORE_MAPS[name]
    if (values := period.scores[name]).isnull().all():
        return None
    figure, (axes,) = places.figure(f"{title}: {period.method}", period.skill_subtitle, longest=4.9)
    scale = Scale.of(shared, label)
    places.shade(axes, values, scale)
    places.hatch(axes, values.notnull() & (period.scores[test] != 1), _HATCH)
    colour_bar(axes, scale)
    add_legend(figure, _hatched("No significant skill" if test == "significant" else scales.NOT_SIGNIFICANT_LABEL))
    return figure


def roc_areas(period: Scored, places: Map) -> Figure | None:
    scale = Scale.of(scales.ROC_AREA)
    values = period.scores["roc_area"].transpose("category", ...)
    unproven = values.notnull() & (period.scores["significant"] != 1)
    return _skill_row(period, places, f"ROC area: {period.method}", values, unproven, CATEGORY_LABELS, scale)


def hybrid_beside_dynamical(period: Period, places: Map) -> Figure | None:
    names = {"smm": "Simple mean", "hybrid": "Hybrid", "smm+hybrid": "Their combination"}
    if not names.keys() <= set(period.methods):
        return None
    three = period.skill.sel(source=list(names))
    titles = [f"{name}: {number(whole, 3)}" for name, whole in zip(names.values(), three["area_rpss"], strict=True)]
    unproven = three["rpss"].notnull() & (three["significant"] != 1)
    scale = Scale.of(SKILL_SCORE, SCORE_MAPS["rpss"][1])
    return _skill_row(period, places, "Dynamical and hybrid skill", three["rpss"], unproven, titles, scale)


def _skill_row(
    period: Scored,
    places: Map,
    title: str,
    values: xr.DataArray,
    unproven: xr.DataArray,
    titles: Sequence[str],
    scale: Scale,
) -> Figure | None:
    return row(places, (title, period.skill_subtitle), values, titles, scale, unproven, "No significant skill")


def _chances(
    period: Period, places: Map, title: str, chance: xr.DataArray, titles: Sequence[str], scale: Scale
) -> Figure | None:
    unskilled = period.scores["skill_class"] == 0
    if period.is_weekly and (dim := str(chance.dims[0])) != "category":
        unskilled = period.no_threshold_skill(dim)
    no_skill = chance.notnull() & unskilled
    return row(places, (title, period.subtitle), 100 * chance, titles, scale, no_skill, scales.NO_SKILL_LABEL)


def row(
    places: Map,
    heading: tuple[str, str],
    values: xr.DataArray,
    titles: Sequence[str],
    scale: Scale,
    hatched: xr.DataArray,
    meaning: str,
) -> Figure | None:
    """One map for each step along the first dimension, on one scale."""
    if values.isnull().all():
        return None
    figure, panels = places.figure(*heading, len(titles), below=0.25)
    for axes, title, one, marked in zip(panels, titles, values, hatched, strict=True):
        axes.set_title(title)
        places.shade(axes, one, scale)
        places.hatch(axes, marked, _HATCH)
    add_room(figure, 0.55)
    colour_bar(panels, scale)
    add_legend(figure, _hatched(meaning))
    return figure


def _paint_terciles(axes: Axes, places: Map, period: Period, source: str) -> None:
    probability = period.forecast["probability"].sel(source=source)
    places.paint(axes, rgba(places.array(scales.tercile_colours(probability, period.forecast["dry"], period.quantity))))
    places.hatch(axes, period.skill["skill_class"].sel(source=source) == 0, _HATCH)


def _tercile_bars(panels: Sequence[Axes], period: Period) -> None:
    marks = {float(step): str(edge) for step, edge in enumerate(scales.TERCILE_EDGES)}
    for slot, (colours, label) in enumerate(zip(scales.tercile_ramps(period.quantity), CATEGORY_LABELS, strict=True)):
        step_bar(panels, rgba(colours), marks, f"{label.split()[0]} (%)", slot=(slot, 3))


def _tercile_legend(period: Period) -> dict[str, Artist]:
    legend = scales.tercile_legend(period.quantity, dry=bool(period.forecast["dry"].any()), weekly=period.is_weekly)
    swatches: dict[str, Artist] = {
        swatch["label"]: Patch(facecolor=swatch["colour"], edgecolor=MUTED, linewidth=0.5)
        for swatch in legend["swatches"]
    }
    return swatches | _hatched(legend["hatching"])


def _hatched(meaning: str) -> dict[str, Artist]:
    return {meaning: Patch(facecolor="none", edgecolor=INK, linewidth=0.5, hatch=_HATCH + "/")}
