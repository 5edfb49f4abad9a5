"""The render stage of a weekly run: exports, figures and the report."""

from collections.abc import Sequence
from functools import partial

from tercile_render.maps import Map
from tercile_render.report import Report
from tercile_render.seasonal import sections, tables, thresholds
from tercile_render.seasonal.period import Period
from tercile_render.weekly import leads
from tercile_shared.exports import save_seasonal_exports
from tercile_shared.job import Job
from tercile_shared.specs.weekly import WeeklySpec
from tercile_shared.verdicts import area_verdict


def run(job: Job[WeeklySpec]) -> None:
    save_seasonal_exports(job)
    shared: dict[object, Map] = {}
    periods = [Period(job, part, shared) for part in job.periods("forecast.nc")]
    main, kind = periods[0], "Weekly" if job.spec.periods == "weeks" else "Dekadal"
    report = Report(job, f"{kind} {main.noun} outlook", f"Calibrated forecast from {main.start}")
    _outlook(report, periods)
    report.section("Period by period")
    for done, period in enumerate(periods):
        job.progress(0.15 + 0.35 * done / len(periods), f"Drawing {period.attrs['target']}")
        report.heading(period.label)
        sections.headline(report, period)
        tables.places(report, period, folded=True)
    job.progress(0.5, "Drawing past skill")
    _by_lead(report, periods)
    _by_phase(report, periods)
    sections.in_detail(report, main)
    sections.past_skill(report, main)
    thresholds.add_section(report, main)
    sections.methods(report, main)
    _guide(report, main)
    report.save()


def _outlook(report: Report, periods: Sequence[Period]) -> None:
    main = periods[0]
    models, places = main.forecast.sizes["model"], main.map() if main.job.spec.figures else None
    report.section("Outlook")
    report.facts(
        {
            "Started": main.start,
            "Method": f"{main.with_code(main.source)}, {models} model{'s' * (models != 1)}",
            "Normal": main.normal,
            "Tested on": f"{main.attrs['hindcast_starts']}, {main.years}",
        }
    )
    sections.doubt_units(report, main)
    rows = [[period.label, area_verdict(period.skill, period.source).lead] for period in periods]
    report.table("How far each period can be trusted", ["Period", "Over the whole area"], rows)
    if places:
        caption = "The most likely category in each period. Titles give past skill over the whole area."
        report.figure("periods", caption, partial(leads.terciles, periods, places))
    for number, (dim, threshold) in enumerate(leads.thresholds(main), 1):
        if places and number <= leads.MOST_THRESHOLDS_DRAWN:
            caption = f"{leads.threshold_title(main, dim, threshold)}: its chance in each period."
            report.figure(
                f"periods_threshold_{number}", caption, partial(leads.exceedance, periods, places, dim, threshold)
            )
        leads.exceedance_table(report, periods, dim, threshold)


def _by_lead(report: Report, periods: Sequence[Period]) -> None:
    main = periods[0]
    report.section("Skill by lead")
    report.text(
        f"Scores are over the starts from {main.attrs['hindcast_starts']}, against the climate of each time of year. "
        "Terciles are scored only where and when it is wet enough to have them; the other scores count every start, "
        "so the verdicts go by the CRPSS. Neighbouring starts overlap, so the intervals come from resampling "
        "whole years."
    )
    caption = "Whole-area skill in each period. A bar that crosses the dotted line could be chance."
    report.figure("skill_by_lead", caption, partial(leads.skill_by_lead, periods))
    for source in main.skill["source"].values:
        leads.skill_table(report, periods, source, folded=source != main.source)
    if main.job.spec.figures and (places := main.map()):
        caption = "Skill of the whole distribution in each period. Purple places have beaten climatology."
        report.figure("periods_crpss", caption, partial(leads.skill_maps, periods, places))


def _by_phase(report: Report, periods: Sequence[Period]) -> None:
    if "phase" not in periods[0].skill.dims:
        return
    report.section("Skill by the MJO's phase")
    report.text(
        "Starts are grouped by the observed RMM index on the start day; it is weak where its amplitude is under 1. "
        "Each group is small, and among so many some differ by chance: trust only a difference whose bars stand apart."
    )
    report.figure("skill_by_phase", "Skill of the whole distribution by phase.", partial(leads.skill_by_phase, periods))
    leads.phase_table(report, periods)


def _guide(report: Report, period: Period) -> None:
    what = "total" if period.quantity == "rainfall" else "mean"
    report.section("How to read this")
    report.text(
        f"Each period's {what} is set against those of the same time of year, within two weeks, in {period.normal}. "
        "They are split at each place into three equally common categories: below, near and above normal. Where a "
        "third of them or more had the same lowest amount, as in a dry season, there are no categories, but the "
        "chance of each threshold still holds. A forecast describes the whole period, and not any day or storm in it."
    )
    report.text(
        "Skill fades with lead. Pooled regression then falls back on the climate, so a map with no signal in week 4 is "
        "the honest answer. Member counting shows the models as they come, with all their bias: do not issue it."
    )
