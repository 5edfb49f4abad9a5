"""The render stage of a seasonal run: exports, figures and the report."""

from functools import partial

from tercile_render.maps import Map
from tercile_render.report import Report
from tercile_render.seasonal import across, diagrams, indices, maps, sections, tables, thresholds
from tercile_render.seasonal.across import Summary
from tercile_render.seasonal.period import Period
from tercile_shared.exports import save_seasonal_exports
from tercile_shared.job import Job
from tercile_shared.specs.seasonal import SeasonalSpec

_MOST_PERIODS_SHOWN = 24
_BY_METHOD = {
    "anomaly": ("methods_anomaly", "Each method's forecast minus the normal. A larger anomaly is not a surer one."),
    "percent_departure": ("methods_percent_departure", "The same as a percentage of the normal."),
    "adjusted_correlation": ("methods_correlation", "Each method's past correlation with the observations."),
}


def run(job: Job[SeasonalSpec]) -> None:
    save_seasonal_exports(job)
    shared: dict[object, Map] = {}
    main = Period(job, "", shared)
    kind = "Multi-model forecast" if job.spec.models else "Statistical forecast"
    report = Report(job, f"{main.label} {main.noun} outlook", f"{kind} from {main.start}")
    _outlook(report, main)
    job.progress(0.25, "Drawing the other periods")
    summaries = [Summary.of(main), *_other_periods(report, job, main, shared)]
    job.progress(0.55, "Drawing past skill")
    sections.past_skill(report, main)
    thresholds.add_section(report, main)
    _methods(report, main, every_map=job.spec.method_maps)
    indices.add_section(report, main, summaries)
    _across(report, summaries)
    _guide(report, main)
    report.save()


def _outlook(report: Report, period: Period) -> None:
    report.section("Outlook")
    lead, models = int(period.attrs["lead"]), len(period.sources("model"))
    report.facts(
        {
            "Period": period.label,
            "Models started" if models else "Start": period.start,
            "Lead": f"{lead} month{'s' * (lead != 1)}",
            "Method": f"{period.with_code(period.source)}, {models} model{'s' * (models != 1)}"
            if models
            else f"{period.with_code(period.source)}, from predictors",
            "Normal": period.normal,
            "Tested on": period.years,
        }
    )
    sections.doubt_units(report, period)
    sections.headline(report, period)
    if period.place_dim == "region" and (zones := period.map("zone")) and zones is not period.map():
        draw = partial(maps.tercile_beside_skill, period, zones)
        report.figure("most_likely_tercile_zones", "The same for the climate zones.", draw)
    tables.places(report, period, folded=False)
    sections.in_detail(report, period)


def _other_periods(report: Report, job: Job[SeasonalSpec], main: Period, shared: dict[object, Map]) -> list[Summary]:
    report.section("Other periods")
    parts, summaries = job.parts()[1:], []
    if many := len(parts) > _MOST_PERIODS_SHOWN:
        report.text(
            f"Only targets from {main.start} are shown here. The other starts' results are in the folder parts."
        )
    for done, part in enumerate(parts):
        job.progress(0.25 + 0.3 * done / len(parts), "Drawing the other periods")
        period = Period(job, part, shared)
        summaries.append(Summary.of(period))
        if not many or period.start == main.start:
            report.heading(period.label + ("" if period.start == main.start else f", from {period.start}"))
            sections.headline(report, period)
            tables.places(report, period, folded=True)
    return summaries


def _methods(report: Report, period: Period, *, every_map: bool) -> None:
    sections.methods(report, period)
    for name, (stem, caption) in _BY_METHOD.items() if every_map else ():
        sections.add_map(report, period, stem, caption, maps.by_method, name)
    caption = (
        "The members counted, fitted by a normal curve, and calibrated against the past. RPSS is each place's own."
    )
    report.figure("ensemble_methods", caption, partial(diagrams.ensemble_methods, period))
    caption = "The models' own forecast, the one made through the index, and their mean. Titles give whole-area RPSS."
    sections.add_map(report, period, "hybrid", caption, maps.hybrid_beside_dynamical)
    caption = "Where spread is smaller than error, the raw ensemble is overconfident."
    report.figure("spread", caption, partial(diagrams.spread_and_error, period))


def _across(report: Report, summaries: list[Summary]) -> None:
    if len(summaries) > 1:
        report.section("Skill by lead")
        draw = partial(across.skill_by_start_and_lead, summaries)
        report.figure("skill_by_start_and_lead", "Whole-area skill for each start month and lead.", draw)
        tables.periods(report, summaries)


def _guide(report: Report, period: Period) -> None:
    report.section("How to read this")
    report.text(
        f"The {period.noun} of {period.normal} is split at each place into three equally common categories: below, "
        "near and above normal. The forecast gives each a probability. Even the likeliest often does not happen: at "
        "50%, one of the others comes every second year. It describes the whole period, not any day or storm in it."
    )
    report.text(
        "One place's record is short, so its skill is judged with its neighbours' help. It is 'not shown' where past "
        "forecasts there and nearby did no better than climatology, 'unproven' where they did better but chance could "
        "explain it, and 'significant' where its own record rules that out, allowing for the number of places. A "
        "place is in its dry season when a third of past years or more had the same lowest amount, so that the "
        "categories cannot be formed."
    )
