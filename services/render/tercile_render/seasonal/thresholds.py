"""The part of a report that verifies what is issued beside the terciles: ranges, outer quintiles and thresholds."""

from functools import partial
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from tercile_render.figures import add_legend, panel_figure
from tercile_render.report import Report
from tercile_render.seasonal import diagrams, maps, words
from tercile_render.seasonal.period import Scored
from tercile_render.style import source_styles
from tercile_shared.kernels import blocks
from tercile_shared.verdicts import with_interval
from tercile_shared.wording import percent

_MOST_PANELS = 9


class _Event(NamedTuple):
    title: str
    scores: xr.Dataset
    """By source, under the names that they have for the terciles."""


def add_section(report: Report, period: Scored) -> None:
    if period.skill["area_crpss"].isnull().all():
        return
    report.section(period.heading("Ranges and thresholds"))
    report.text(words.coverage(period))
    _ranges(report, period)
    if period.job.spec.figures and (places := period.map()):
        caption = "Skill of the whole distribution. Purple places have beaten climatology."
        report.figure("crpss", caption, partial(maps.score, period, places, "crpss"), half=True)
    events = _events(period)
    _thresholds(report, period, events)
    for page, some in enumerate(blocks(len(events), _MOST_PANELS)):
        caption = "On the diagonal, each event happens as often as forecast."
        name = "reliability_thresholds" + (f"_{page + 1}" if page else "")
        report.figure(name, caption, partial(_reliability, period, events[some]))


def _events(period: Scored) -> list[_Event]:
    titles = {
        "quintile": "The {} fifth of " + ("past values" if period.is_weekly else "years"),
        "amount": "More than {:g} {}",
        "percentile": "Above percentile {:g}",
    }
    events = []
    for dim in (dim for dim in titles if dim in period.skill.dims):
        names = {str(name): str(name).replace(f"{dim}_", "") for name in period.skill if f"{dim}_" in str(name)}
        scores = period.skill[list(names)].rename(names)
        events += [
            _Event(titles[dim].format(label, period.units), scores.sel({dim: label})) for label in scores[dim].values
        ]
    return events


def _ranges(report: Report, period: Scored) -> None:
    whole = period.skill[["area_crpss", "area_crpss_interval", "area_coverage"]]
    each = ((name, whole.sel(source=name)) for name in whole["source"].values)
    rows = [
        [period.with_code(name), with_interval(one, "area_crpss"), *map(percent, one["area_coverage"].values)]
        for name, one in each
        if one["area_crpss"].notnull()
    ]
    header = ["Source", f"CRPSS ({period.interval})", *(f"In the {size:g}% range" for size in whole["range"].values)]
    caption = "The whole distribution, over the whole area, and how often the outcome lay in each central range."
    report.table(caption, header, rows, strong=period.with_code(period.source))


def _thresholds(report: Report, period: Scored, events: list[_Event]) -> None:
    each = ((title, scores.sel(source=period.source)) for title, scores in events)
    rows = [
        [
            title,
            percent(float(one["area_frequency"])),
            with_interval(one, "area_brier_skill"),
            float(one["area_roc_area"]),
        ]
        for title, one in each
    ]
    header = ["Event", "Happened in", f"Brier skill ({period.interval})", "ROC area"]
    report.table(f"{period.method}: the chances of each event, over the whole area", header, rows)


def _reliability(period: Scored, events: list[_Event]) -> Figure:
    subtitle = f"{period.skill_subtitle} · all places pooled"
    figure, panels = panel_figure("Reliability beyond the terciles", subtitle, len(events), size=(2.6, 2.6), left=0.62)
    styles = source_styles(period.methods, period.source)
    for index, (axes, (title, scores)) in enumerate(zip(panels, events, strict=True)):
        axes.set_title(title)
        for source, style in styles.items():
            diagrams.draw_reliability(axes, scores.sel(source=source), style)
        diagrams.draw_sharpness(axes, scores["reliability_count"].sel(source=period.source), first=index % 3 == 0)
    add_legend(figure, diagrams.named(period, styles) | diagrams.reliability_legend(period))
    return figure
