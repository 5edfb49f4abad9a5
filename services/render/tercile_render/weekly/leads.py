"""Figures and tables that set a weekly run's periods side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tercile_render.figures import add_legend, panel_figure
from tercile_render.maps import Map
from tercile_render.report import Report
from tercile_render.seasonal import diagrams, maps, tables
from tercile_render.seasonal.period import Period, Scored
from tercile_render.style import MUTED, Scale, source_styles
from tercile_shared import scales
from tercile_shared.verdicts import skill_word, with_interval
from tercile_shared.wording import MISSING, chance

MOST_THRESHOLDS_DRAWN = 4
_CLIMATOLOGY: dict[str, Any] = {"color": MUTED, "linestyle": ":", "linewidth": 1}


class Score(NamedTuple):
    title: str
    name: str
    where: dict[str, float]

    def of(self, period: Scored, source: str | None = None, ending: str = "") -> xr.Dataset:
        """The score and its interval, under the name `score`."""
        names = {f"{self.name}{ending}": "score", f"{self.name}{ending}_interval": "score_interval"}
        return period.skill[list(names)].rename(names).sel(source=source or period.source).sel(self.where)


def name_of(period: Scored) -> str:
    return str(period.attrs["target"]).capitalize().replace("-", "–")


def threshold_title(period: Scored, dim: str, threshold: float) -> str:
    return f"More than {threshold:g} {period.units}".strip() if dim == "amount" else f"Above percentile {threshold:g}"


def thresholds(period: Scored) -> list[tuple[str, float]]:
    return [(dim, float(each)) for dim in ("amount", "percentile") for each in period.skill.indexes.get(dim, [])]


def scores(periods: Sequence[Scored]) -> list[Score]:
    """Those that any period has."""
    every = [Score("Whole distribution (CRPSS)", "area_crpss", {}), Score("Terciles (RPSS)", "area_rpss", {})]
    every += [
        Score(f"{threshold_title(periods[0], dim, each)} (Brier skill)", f"area_{dim}_brier_skill", {dim: each})
        for dim, each in thresholds(periods[0])
    ]
    return [score for score in every if any(score.of(period)["score"].notnull() for period in periods)]


def terciles(periods: Sequence[Period], places: Map) -> Figure | None:
    if all(period.headline["probability"].isnull().all() for period in periods):
        return None
    main, each = periods[0], [(period.label.rpartition(" ")[0], period, period.source) for period in periods]
    subtitle = f"S{main.origin[1:]} · method: {main.method}"
    return maps.tercile_panels(places, (f"Most likely category of {main.noun}", subtitle), each)


def exceedance(periods: Sequence[Period], places: Map, dim: str, threshold: float) -> Figure | None:
    main = periods[0]
    chances = _along([period.headline[f"{dim}_exceedance"] for period in periods]).sel({dim: threshold})
    no_skill = _along([period.no_threshold_skill(dim) for period in periods]).sel({dim: threshold})
    title = f"{threshold_title(main, dim, threshold)}: the chance in each period"
    heading, scale = (title, f"S{main.origin[1:]} · method: {main.method}"), scales.exceedance_scale(main.quantity)
    titles, hatched = list(map(name_of, periods)), no_skill & chances.notnull()
    return maps.row(places, heading, 100 * chances, titles, Scale.of(scale), hatched, scales.NO_SKILL_LABEL)


def skill_maps(periods: Sequence[Scored], places: Map) -> Figure | None:
    main, values = periods[0], _along([period.scores["crpss"] for period in periods])
    unproven = values.notnull() & (_along([period.scores["significant"] for period in periods]) != 1)
    title, label, scale, _ = maps.SCORE_MAPS["crpss"]
    heading, titles = (f"{title}: {main.method}", _subtitle(main)), list(map(name_of, periods))
    return maps.row(places, heading, values, titles, Scale.of(scale, label), unproven, "No significant skill")


def skill_by_lead(periods: Sequence[Scored]) -> Figure | None:
    main, shown = periods[0], scores(periods)[: 2 + MOST_THRESHOLDS_DRAWN]
    if not shown:
        return None
    subtitle = f"{_subtitle(main)} · bars are {main.interval}s"
    figure, panels = panel_figure("Skill by lead", subtitle, len(shown), columns=2, size=(3.6, 1.9), below=0.4)
    styles = source_styles(main.methods, main.source)
    for axes, score in zip(panels, shown, strict=True):
        for position, (source, style) in enumerate(styles.items()):
            each = xr.concat([score.of(period, source) for period in periods], "period")
            _points(axes, each, style, position, len(styles))
        _finish(axes, score.title, list(map(name_of, periods)))
    marks = {source: {"color": style["color"], "marker": "o"} for source, style in styles.items()}
    add_legend(figure, diagrams.named(main, marks) | {"Climatology": _CLIMATOLOGY})
    return figure


def skill_by_phase(periods: Sequence[Scored]) -> Figure | None:
    main, score = periods[0], Score("CRPSS", "area_crpss", {})
    subtitle = f"{_subtitle(main)} · in brackets, the starts · bars are {main.interval}s"
    title = f"Skill by the MJO's phase at the start: {main.method}"
    figure, panels = panel_figure(title, subtitle, len(periods), size=(2.6, 1.7))
    labels = [f"{phase}\n({count})" for phase, count in main.skill["phase_starts"].to_series().items()]
    style = source_styles([main.source], main.source)[main.source]
    for axes, period in zip(panels, periods, strict=True):
        _points(axes, score.of(period, ending="_by_phase"), style, 0, 1)
        axes.sharey(panels[0])
        _finish(axes, name_of(period), labels)
    panels[0].set_ylabel(score.title)
    panels[0].autoscale(axis="y")
    add_legend(figure, {"Climatology": _CLIMATOLOGY})
    return figure


def skill_table(report: Report, periods: Sequence[Scored], source: str, *, folded: bool = False) -> None:
    main, shown = periods[0], scores(periods)
    rows = [
        [
            name_of(period),
            skill_word(float(period.skill["area_skill_class"].sel(source=source))),
            *(with_interval(score.of(period, source), "score", 2) for score in shown),
        ]
        for period in periods
    ]
    caption = f"{main.with_code(source)}: skill over the whole area, with {main.interval}s. 0 is climatology."
    report.table(caption, ["Period", "Skill", *(score.title for score in shown)], rows, folded=folded)


def phase_table(report: Report, periods: Sequence[Scored]) -> None:
    phases = periods[0].skill["phase"].values
    rows = [
        [name_of(period), score.title, *(with_interval(found.sel(phase=phase), "score", 2) for phase in phases)]
        for period in periods
        for score in scores(periods)
        for found in [score.of(period, ending="_by_phase")]
    ]
    header = ["Period", "Score", *("Weak" if phase == "weak" else f"Phases {phase}" for phase in phases)]
    report.table(f"{periods[0].method}: every score by phase", header, rows, folded=True)


def exceedance_table(report: Report, periods: Sequence[Period], dim: str, threshold: float) -> None:
    main = periods[0]
    if main.place_dim is None or main.headline.sizes[main.place_dim] > tables.MOST_PLACES:
        return
    columns = []
    for period in periods:
        chances = period.headline[f"{dim}_exceedance"].sel({dim: threshold}).values
        marks = np.where(period.no_threshold_skill(dim).sel({dim: threshold}), " †", "")
        columns.append([MISSING if np.isnan(p) else chance(p) + mark for p, mark in zip(chances, marks, strict=True)])
    rows = [[name, *(column[at] for column in columns)] for at, name in tables.place_order(main)]
    caption = f"{threshold_title(main, dim, threshold)}: the chance by {main.place_dim}. † No skill is shown."
    header = [main.place_dim.capitalize(), *map(name_of, periods)]
    report.table(caption, header, rows, strong=main.country, folded=len(rows) > tables.MOST_PLACES_OPEN)


def _subtitle(period: Scored) -> str:
    rest = period.skill_subtitle.removeprefix(f"{str(period.attrs['target']).capitalize()} ")
    return rest[0].upper() + rest[1:]


def _along(arrays: list[xr.DataArray]) -> xr.DataArray:
    return xr.concat(arrays, "period", coords="minimal", compat="override")


def _points(axes: Axes, found: xr.Dataset, style: dict[str, Any], position: int, count: int) -> None:
    at = np.arange(found["score"].size) + 0.14 * (position - (count - 1) / 2)
    low, high = found["score_interval"].transpose("bound", ...).values
    axes.vlines(at, low, high, colors=style["color"], linewidth=1.2)
    axes.plot(at, found["score"].values, "o", color=style["color"], markersize=4.5)


def _finish(axes: Axes, title: str, labels: list[str]) -> None:
    axes.axhline(0, **_CLIMATOLOGY)
    axes.set_xticks(range(len(labels)), labels)
    axes.set(title=title, xlim=(-0.5, len(labels) - 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid(axis="y")
