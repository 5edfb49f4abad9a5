"""The render stage of a verification run: figures and the report."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tercile_render.figures import panel_figure, shorten
from tercile_render.maps import Map
from tercile_render.report import Report
from tercile_render.seasonal import diagrams, maps, tables, thresholds, words
from tercile_render.seasonal.period import Scored
from tercile_render.style import MUTED, PALETTE
from tercile_shared.job import Job
from tercile_shared.specs.verification import VerificationSpec
from tercile_shared.verdicts import skill_word, verification_verdict, with_interval
from tercile_shared.wording import number

_MAPS = {
    "rpss": "Ranked probability skill score. Purple places beat climatology.",
    "msss": "Mean squared skill score. Purple places beat climatology.",
    "pearson": "Correlation of the forecast and observed values.",
}
_DIAGRAMS = {
    "roc": ("The further a curve lies above the diagonal, the better it picks out its category.", diagrams.roc),
    "reliability": ("On the diagonal, events happen as often as forecast.", diagrams.reliability),
    "relative_value": ("The most that a user could have saved, judged with hindsight.", diagrams.relative_value),
    "skill_by_year": ("The gain over climatology in each year.", diagrams.skill_by_year),
    "comparison": ("Whole-area skill. A bar that crosses the dotted line could be chance.", diagrams.comparison),
}


def run(job: Job[VerificationSpec]) -> None:
    shared: dict[object, Map] = {}
    main = Scored.of_verification(job, "", shared)
    report = Report(job, f"Verification of {main.noun} forecasts", main.label)
    report.section("Summary")
    report.facts(
        {
            "Period": main.label,
            f"Lead ({'days' if main.is_weekly else 'months'})": str(main.attrs["lead"]),
            "Normal": main.normal,
        }
    )
    if any(notice.code in ("suspect_units", "other_observations") for notice in job.notices):
        report.callout("Check the inputs.", "Read the notices before quoting any score.", "caution")
    report.callout(*verification_verdict(main.skill, main.source))
    if main.skill.sizes["source"] > 1 and main.scores["area_p_value"].notnull():
        report.text(words.rivals(main))
    tables.sources(report, main)
    _places(report, main)
    _figures(report, main)
    thresholds.add_section(report, main)
    _ensembles(report, main)
    _periods(report, job, main, shared)
    report.save()


def _places(report: Report, period: Scored) -> None:
    dim, scores = period.place_dim, period.scores
    if dim is None or scores.sizes[dim] > tables.MOST_PLACES:
        return
    columns = (scores[name].values for name in (dim, "skill_class", "rpss", "msss", "pearson", "rmse", "sample_size"))
    rows = [
        [name, skill_word(skill_class), *ratios, period.amount(rmse), years]
        for name, skill_class, *ratios, rmse, years in zip(*columns, strict=True)
    ]
    header = [
        dim.capitalize(),
        "Skill",
        "RPSS",
        "MSSS",
        "r",
        period.with_units("RMSE"),
        "Starts" if period.is_weekly else "Years",
    ]
    report.table(f"{period.method} by {dim}", header, rows, folded=len(rows) > tables.MOST_PLACES_OPEN)


def _figures(report: Report, period: Scored) -> None:
    if not period.job.spec.figures:
        return
    report.section("Maps and diagrams")
    if places := period.map():
        for name, caption in _MAPS.items():
            report.figure(name, caption, partial(maps.score, period, places, name), half=True)
        report.figure(
            "roc_area", "How well each category is told from the rest.", partial(maps.roc_areas, period, places)
        )
    if period.scores["area_p_value"].notnull():
        for name, (caption, draw) in _DIAGRAMS.items():
            report.figure(name, caption, partial(draw, period))


def _ensembles(report: Report, period: Scored) -> None:
    if "area_fair_crps" not in period.skill:
        return
    report.section("Members")
    names = ["area_crps", "area_fair_crps", "area_spread", "area_ensemble_rmse"]
    table = period.skill[names].to_dataframe()[names].dropna(subset="area_fair_crps")
    rows = [
        [period.with_code(source), *(f"{value:.3g}" if value < 100 else f"{value:.0f}" for value in row)]
        for source, row in zip(table.index, table.to_numpy(), strict=True)
    ]
    caption = period.with_units("Whole area") + ". A spread below the RMSE shows overconfidence."
    report.table(caption, ["Source", "CRPS", "Fair CRPS", "Spread", "RMSE of the mean"], rows)
    caption = "Flat is reliable. A U means too little spread, and a slope means bias."
    report.figure("rank_histogram", caption, partial(_rank_histograms, period, list(table.index)))


def _rank_histograms(period: Scored, sources: list[str]) -> Figure:
    figure, panels = panel_figure("Rank histogram", period.skill_subtitle, len(sources))
    for axes, source in zip(panels, sources, strict=True):
        shares = 100 * period.skill["rank_histogram"].sel(source=source).dropna("rank")
        axes.bar(shares["rank"].values, shares.values, color=PALETTE[0])
        axes.axhline(100 / max(shares.size, 1), color=MUTED, linestyle=":")
        axes.set(
            title=shorten(period.names[source], 32),
            xlabel="Rank of the observation among the members",
            ylabel="Cases (%)",
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _periods(report: Report, job: Job[VerificationSpec], main: Scored, shared: dict[object, Map]) -> None:
    if len(parts := job.periods("skill.nc")) < 2:
        return
    report.section("All periods")
    rows, totals = [], np.zeros(4)
    measures = ["area_rpss", "area_msss"] + ["area_crpss"] * main.is_weekly
    for done, part in enumerate(parts):
        job.progress(done / len(parts), "Listing the periods")
        period = Scored.of_verification(job, part, shared)
        intervals = [with_interval(period.scores, name) for name in measures]
        rows.append(
            [
                period.label,
                period.start.rpartition(" ")[0] if period.is_weekly else period.start.split()[0],
                period.attrs["lead"],
                period.method,
                period.normal,
                *intervals,
            ]
        )
        names = (f"yearly_{loss}{of}" for loss in ("rps", "squared_error") for of in ("", "_climatology"))
        totals += [period.scores[name].sum().item() for name in names]
    together = [number(1 - own / usual if usual else math.nan, 3) for own, usual in totals.reshape(2, 2)]
    header = ["Period", "Start", "Lead", "Source", "Normal", *(name.removeprefix("area_").upper() for name in measures)]
    # Weeks 3-4 would count those weeks twice, and leads differ too much in skill to be pooled.
    rows += [] if main.is_weekly else [["Together", "", "", "", "", *together]]
    report.table("Whole-area skill", header, rows, strong="Together")
