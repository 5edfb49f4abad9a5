"""The report of a superensemble run, a section for each variable."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tercile_render.report import Report, number
from tercile_render.superensemble import diagrams, maps
from tercile_render.superensemble.results import Results, a_few
from tercile_shared.job import Job
from tercile_shared.specs.superensemble import SuperensembleSpec

_MOST_COLUMNS = 11
_Figure = tuple[str, str, Callable[[], Figure | None]]


def run(job: Job[SuperensembleSpec]) -> None:
    parts, report = job.parts(), None
    for position, part in enumerate(parts):
        results = Results.load(job.part(part))
        report = report or Report(job, "Daily superensemble", results.period)
        report.section(results.name)
        report.facts(_facts(results, job.spec))
        if results.skill is None:
            report.callout("Not verified.", "No forecast outside the training period has been observed yet.", "caution")
        else:
            _verdict(report, results, results.skill)
            _tables(report, results, results.skill)
        figures = list(_figures(results))
        for index, (name, caption, draw) in enumerate(figures):
            job.progress((position + index / len(figures)) / len(parts), "Drawing the figures")
            report.figure(name, caption, draw, part=part)
    assert report is not None
    report.save()


def _facts(results: Results, spec: SuperensembleSpec) -> dict[str, str]:
    training = {
        "rolling": f"the last {spec.window} forecasts",
        "season": f"{spec.window} days of earlier years",
        "fixed": f"fixed, to {spec.train_until}",
    }
    return {
        "Method": results.headline,
        "Models": str(results.weights.sizes["model"]),
        "Training": training[spec.scheme],
        "Verified pairs": f"{0 if results.skill is None else int(results.skill['sample_size'].sum()):,}",
    }


def _verdict(report: Report, results: Results, skill: xr.Dataset) -> None:
    """Against each rival, at how many leads the headline's error is lower or higher beyond chance."""
    skill, headline = skill.sel(lead=results.verified_leads), results.headline
    models = skill["rmse"].sel(source=skill["source_kind"] == "model").dropna("source")
    rivals = [name for name in ("bias_removed_mean", "mean") if name in results.methods and name != headline]
    rivals += [models.mean("lead").idxmin().item()] if models.size else []
    for rival in rivals:
        ours, theirs = (skill["rmse"].sel(source=name) for name in (headline, rival))
        if not np.isfinite(change := 100 * float((ours / theirs - 1).mean())):
            continue
        lower, upper = skill["rmse_difference_interval"].sel(source=rival).transpose("bound", ...).values
        better, worse, leads = int((lower > 0).sum()), int((upper < 0).sum()), lower.size
        who = rival if rival in results.methods else f"the best model, {rival}"
        lead = (
            f"The RMSE of {headline} is {number(abs(change), 1)}% {'below' if change < 0 else 'above'} that of {who}."
        )
        detail = f"Beyond chance, it is better at {better} and worse at {worse} of {leads} lead{'s' * (leads > 1)}."
        if np.isnan(lower).all():
            detail = "There are too few days to tell that from chance."
        elif not better + worse:
            detail = "That could be chance."
        report.callout(lead, detail, "caution" if worse else "good" if 2 * better > leads else "plain")


def _tables(report: Report, results: Results, skill: xr.Dataset) -> None:
    skill = skill.sel(lead=a_few(results.verified_leads, _MOST_COLUMNS))
    leads = [results.lead_text(lead) for lead in skill["lead"].values]

    def table(caption: str, header: list[str], values: xr.DataArray, *more: list[str], folded: bool = False) -> None:
        rows = [[row["source"].item(), *(number(value, 3) for value in row.values)] for row in values]
        report.table(caption, ["Source", *header], [*rows, *more], strong=results.headline, folded=folded)

    table(results.with_units("RMSE"), leads, skill["rmse"], ["Pairs", *(f"{n:,}" for n in skill["sample_size"].values)])
    table("Anomaly correlation", leads, skill["anomaly_correlation"], folded=True)
    if "ets" in skill:
        thresholds = [f"{threshold:g} {results.units}" for threshold in skill["threshold"].values]
        table(f"Equitable threat score: {leads[0].lower()}", thresholds, skill["ets"].isel(lead=0))
        table(f"Frequency bias: {leads[0].lower()}", thresholds, skill["frequency_bias"].isel(lead=0))
    if results.all_skill is not None and results.all_skill.sizes.get("level", 1) > 1:
        by_level = results.all_skill["rmse"].sel(lead=skill["lead"].values[0])
        levels = [f"{level:g} hPa" for level in by_level["level"].values]
        table(f"RMSE at each level: {leads[0].lower()}", levels, by_level)


def _figures(results: Results) -> Iterator[_Figure]:
    places, skill = results.map, results.skill
    latest = partial(maps.forecast, results, places) if places else partial(diagrams.forecast_by_lead, results)
    yield "forecast", "The latest forecast.", latest
    if skill is not None:
        yield "skill_by_lead", "RMSE and anomaly correlation.", partial(diagrams.skill_by_lead, results, skill)
        yield "rain_scores", "Skill and frequency bias by threshold.", partial(diagrams.rain_scores, results, skill)
        yield "daily_skill", "The skill of each start.", partial(diagrams.daily_skill, results, skill)
    if places and results.example is not None:
        draw = partial(maps.over_analysis, results, places, results.example)
        yield "forecast_over_analysis", "The latest verified forecasts over what was observed.", draw
    if not places:
        yield "weights", "The latest forecast's weights.", partial(diagrams.mean_weights, results)
        return
    for method in (method for method in ("best", "superensemble") if method in results.methods):
        yield f"weights_{method}", f"The latest weights of {method}.", partial(maps.weights, results, places, method)
