"""The parts of a report that seasonal and weekly runs both have, for one period."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from tercile_render.report import Report
from tercile_render.seasonal import diagrams, maps, tables, words
from tercile_render.seasonal.period import Period
from tercile_shared.verdicts import area_verdict, beyond_baselines

_AMOUNT_CAPTIONS = {
    "anomaly": "The forecast minus the normal.",
    "percent_departure": "The same as a percentage of the normal. Dry-season places are left blank.",
    "climatology": "The normal: the observed mean of its years.",
    "value": "The forecast's central value. The outcome may be far from it.",
}
_SCORE_FIGURES = {
    "rpss": ("rpss", "Ranked probability skill score. Purple places have beaten climatology."),
    "msss": ("msss", "Mean squared skill score. Purple places have beaten climatology."),
    "adjusted_correlation": ("correlation", "Correlation of the anomalies, allowing for the bias of cross-validation."),
    "anomaly_correlation": (
        "anomaly_correlation",
        "The same without that allowance. Where a forecast stays near the normal, cross-validation pushes it below "
        "zero: that means little signal, not a forecast to reverse.",
    ),
}


def add_map(
    report: Report,
    period: Period,
    name: str,
    caption: str,
    draw: Callable[..., Figure | None],
    *args: Any,
    half: bool = False,
) -> None:
    if period.job.spec.figures and (places := period.map()):
        report.figure(name, caption, partial(draw, period, places, *args), part=period.part, half=half)


def headline(report: Report, period: Period) -> None:
    """The forecast in words and as a map, never without its skill."""
    findings = [words.outlook(period), area_verdict(period.skill, period.source)]
    # Without skill, that is the news and it goes first.
    for finding in findings[::-1] if not period.scores["area_skill_class"] > 0 else findings:
        report.callout(*finding)
    worth_saying = not period.part or period.scores["area_skill_class"] > 0
    added = beyond_baselines(period.skill, period.source) if worth_saying else None
    for further in filter(None, [added, words.where_no_skill(period)]):
        report.callout(*further)
    caption = f"{period.label}: the most likely category and its probability, beside the skill of past forecasts."
    add_map(report, period, "most_likely_tercile", caption, maps.tercile_beside_skill)


def doubt_units(report: Report, period: Period) -> None:
    if any(notice.code == "suspect_units" for notice in period.job.notices):
        text = "An input's values do not fit its units. Read the notices before quoting any amount."
        report.callout("Check the units.", text, "caution")


def in_detail(report: Report, period: Period) -> None:
    report.section(period.heading("Forecast in detail"))
    add_map(report, period, "probabilities", "The probability of each category.", maps.tercile_chances)
    for name, caption in _AMOUNT_CAPTIONS.items():
        add_map(report, period, name, caption, maps.amounts, name, half=True)
    for dim in ("amount", "percentile"):
        add_map(
            report, period, f"exceedance_{dim}", f"The chance of exceeding each {dim} asked for.", maps.exceedance, dim
        )
    caption = "The chance of exceeding each amount. Where the two curves coincide, the forecast adds nothing."
    report.figure("distribution", caption, partial(diagrams.distributions, period))


def past_skill(report: Report, period: Period) -> None:
    report.section(period.heading("Past skill"))
    report.text(
        f"Each year of {period.years} was forecast without its own observations (cross-validation: "
        f"{period.attrs['cross_validation']}) and compared with climatology, the forecast that every year is "
        "like those that it was trained on."
    )
    for score, (name, caption) in _SCORE_FIGURES.items():
        add_map(report, period, name, caption, maps.score, score, half=True)
    caption = "How well each place's forecasts tell the years in a category from the rest."
    add_map(report, period, "roc_area", caption, maps.roc_areas)
    for name, caption, draw in (
        ("roc", "The further a curve lies above the diagonal, the better it picks out its category.", diagrams.roc),
        (
            "reliability",
            "On the diagonal, events happen as often as forecast. A flatter curve is overconfident.",
            diagrams.reliability,
        ),
        (
            "relative_value",
            "The most that a user could have saved, by acting at the probability that proved best in hindsight.",
            diagrams.relative_value,
        ),
        ("skill_by_year", "The gain over climatology in each year. Their mean is the score.", diagrams.skill_by_year),
    ):
        report.figure(name, caption, partial(draw, period))


def methods(report: Report, period: Period) -> None:
    report.section(period.heading("Methods and models"))
    report.text(words.rivals(period))
    if "shared_observed" in period.forecast:
        report.text("That is on the years and places in common. Below, each source is scored on all of its own.")
    caption = "Whole-area skill. A bar that crosses the dotted line could be chance."
    report.figure("comparison", caption, partial(diagrams.comparison, period))
    tables.sources(report, period)
    tables.weights(report, period)
    caption = "Stronger colours mean more confidence, not more skill: compare the scores."
    add_map(report, period, "methods", caption, maps.terciles_by_source, period.methods)
