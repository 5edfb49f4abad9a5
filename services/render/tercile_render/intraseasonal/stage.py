"""The render stage of an intraseasonal run."""

import math
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tercile_render.intraseasonal import diagrams, panels
from tercile_render.maps import Map
from tercile_render.report import MISSING, Report, number
from tercile_render.style import source_styles
from tercile_shared.job import Job
from tercile_shared.oscillation import MODE_LABELS, file_stems, to_complex
from tercile_shared.specs.intraseasonal import IntraseasonalSpec

_TRACK_DAYS = 40
_USEFUL_CORRELATION = 0.5
_FEWEST_CASES = 15
_PHASE_CAPTION = "Inside the circle the oscillation is weak. Labels say where convection is enhanced."


def run(job: Job[IntraseasonalSpec]) -> None:
    observed = job.load("observed.nc")
    name = "MJO" if observed.attrs["variable"] == "RMM" else "BSISO"
    if job.spec.models:
        forecast, skill = job.load("forecast.nc"), job.load("skill.nc")
        subtitle = f"From {_day(forecast.start_date)} · {', '.join(job.spec.models)}"
        report = Report(job, f"{name} forecast and verification", subtitle)
        styles = source_styles(skill["source"].values.tolist(), skill.attrs["headline_source"])
        _outlook(report, forecast, skill, styles)
        job.progress(0.2, "Drawing scores")
        _skill(report, skill, styles)
        for done, (model, stem) in enumerate(file_stems(job.spec.models).items()):
            job.progress(0.4 + 0.6 * done / len(job.spec.models), f"Drawing {model}")
            _model(report, forecast, skill, model, stem, styles)
    else:
        report = Report(job, f"{name} monitoring", f"Observed to {_day(observed.last_observed)}")
        _monitoring(report, observed)
    report.save()


def _day(day: object) -> str:
    return f"{pd.Timestamp(str(day)):%d %B %Y}".lstrip("0")


def _state(index: xr.Dataset, mode: str) -> str:
    amplitude, phase = float(index["amplitude"]), float(index["phase"])
    if math.isnan(amplitude):
        return MISSING
    where = "weak" if amplitude < 1 else f"phase {phase:.0f}, {diagrams.REGIONS[mode][int(phase) // 2 % 4]}"
    return f"{where} (amplitude {math.floor(amplitude * 10) / 10})"


def _monitoring(report: Report, observed: xr.Dataset) -> None:
    report.section("Observed state")
    for mode in observed["mode"].values:
        report.callout(f"{MODE_LABELS[mode]}:", f"{_state(observed.sel(mode=mode).isel(time=-1), mode)}.")
    track = to_complex(observed["value"].isel(time=slice(-_TRACK_DAYS - 1, None)))
    report.figure(
        "phase_diagram",
        f"The last {_TRACK_DAYS} days. {_PHASE_CAPTION}",
        lambda: diagrams.phase_diagram("Observed index", track, {}),
    )


def _outlook(report: Report, forecast: xr.Dataset, skill: xr.Dataset, styles: diagrams.Styles) -> None:
    source = forecast.attrs["headline_source"]
    report.section("Forecast")
    runs = ", ".join(f"{model} ({_day(day)})" for model, day in forecast["model_start"].to_series().items())
    report.text(f"The headline forecast, '{source}', combines these runs: {runs}.")
    for mode in forecast["mode"].values:
        past = skill.sel(source=source, mode=mode)
        _verdict(report, past, MODE_LABELS[mode])
        one = forecast.sel(source=source, mode=mode)
        leads = [lead for lead in one["lead"].values if lead in (1, 5, 10, 15, 20, 25, 30)] or one["lead"].values[:1]
        header = ["Day", "Lead", "Forecast", "Most likely", "Past correlation"]
        rows = [_outlook_row(one.sel(lead=lead), past.sel(lead=lead), mode) for lead in leads]
        report.table(f"{MODE_LABELS[mode]} outlook", header, rows)
    shown = {name: styles[name] for name in forecast["source"].values}
    draw = partial(diagrams.phase_diagram, "Multi-model forecast", to_complex(forecast["observed"]), shown, forecast)
    report.figure("phase_diagram", f"Ensemble means and their combinations. {_PHASE_CAPTION}", draw)
    caption = "The chance of each phase, day by day."
    report.figure("phase_probabilities", caption, partial(panels.phase_probabilities, forecast))
    _olr(report, forecast, source, source)


def _verdict(report: Report, past: xr.Dataset, label: str) -> None:
    """How far this very combination of models has been useful."""
    scored = past["lead"].values[past["issued_sample_size"].values >= _FEWEST_CASES]
    if not scored.size:
        text = "Too few past forecasts from these models have been verified to say how far it can be trusted."
        report.callout(f"{label}: skill unknown.", text, "caution")
        return
    horizon = float(past["issued_horizon"].sel(criterion="correlation"))
    basis = f"over {int(past['issued_sample_size'].max())} past forecasts from the same models"
    if horizon < 1:
        text = f"Correlation was under {_USEFUL_CORRELATION} from the first day, {basis}. Do not act on this forecast."
        report.callout(f"{label}: no useful skill.", text, "caution")
    elif horizon <= scored[-1]:
        text = f"Correlation stayed above {_USEFUL_CORRELATION} that long, {basis}. Do not rely on later days."
        report.callout(f"{label}: useful for about {int(horizon)} days.", text, "good")
    else:
        text = f"Correlation stayed above {_USEFUL_CORRELATION} at every lead that could be verified, {basis}."
        report.callout(f"{label}: useful for at least {scored[-1]} days.", text, "good")


def _outlook_row(one: xr.Dataset, past: xr.Dataset, mode: str) -> list[object]:
    chance, likeliest = one["phase_probability"].to_series().dropna(), MISSING
    if chance.size:
        name = "weak" if chance.idxmax() == "weak" else f"phase {chance.idxmax()}"
        likeliest = f"{name} ({'over 99%' if chance.max() > 0.99 else format(chance.max(), '.0%')})"
    correlation = float(past["issued_correlation"]) if past["issued_sample_size"] >= _FEWEST_CASES else math.nan
    state = _state(one, mode) + ("; no useful skill" if correlation < _USEFUL_CORRELATION else "")
    return [_day(one["valid_time"].values), int(one["lead"]), state, likeliest, correlation]


def _skill(report: Report, skill: xr.Dataset, styles: diagrams.Styles) -> None:
    report.section("Past skill")
    if skill["rmse"].isnull().all():
        report.text("No forecast could be verified yet.")
        return
    report.text(
        f"Starts in {skill.start_months}. Each year's 'best' was fitted on the other years only. A forecast counts as "
        "useful until its correlation falls to 0.5, its RMSE reaches √2 or its MSSS falls to 0 (the dotted lines). "
        "A positive phase error means too fast. Averaging damps the amplitude where the future is uncertain."
    )
    headline = skill.attrs["headline_source"]
    for mode in skill["mode"].values:
        _skill_table(report, skill.sel(mode=mode), MODE_LABELS[mode])
    caption = "The five scores of every source."
    report.figure("skill", caption, partial(panels.all_sources, skill, styles, realtime=False))
    caption = f"The five scores for {_day(skill.target_day)}. Models that do not start every day are drawn as marks."
    report.figure("skill_realtime", caption, partial(panels.all_sources, skill, styles, realtime=True))
    caption = f"Scores of '{headline}' by the observed initial state."
    report.figure(f"stratified_{headline}", caption, partial(panels.stratified, skill, headline))
    for mode in skill["mode"].values:
        caption = f"{MODE_LABELS[mode]} composite tracks: models on their own starts, combinations on common ones."
        report.figure(f"composites_{mode}", caption, partial(diagrams.composites, skill, mode))
    caption = "Potential predictability beside actual skill. The gap is what a better model could gain."
    report.figure("predictability", caption, partial(panels.predictability, skill, styles))


def _skill_table(report: Report, skill: xr.Dataset, label: str) -> None:
    scored = skill["lead"].values[skill["correlation"].notnull().any("source").values]
    leads = [lead for lead in scored if lead in (1, 5, 10, 15, 20, 30)]
    rows = []
    for source in skill["source"].values:
        one = skill.sel(source=source)
        reach = one["lead"].values[one["correlation"].notnull().values]
        beyond = f"> {reach[-1]}" if reach.size else MISSING
        horizons = [beyond if np.isnan(days) else number(days, 1) for days in one["horizon"].values]
        rows.append([source, int(one["sample_size"].max()), *horizons, *one["correlation"].sel(lead=leads).values])
    header = ["Source", "Starts", "Days to r = 0.5", "to RMSE = √2", "to MSSS = 0", *(f"r, day {n}" for n in leads)]
    headline = skill.attrs["headline_source"]
    report.table(f"{label}: skill horizons and correlation (r)", header, rows, strong=headline)
    _compare(report, skill, headline)


def _compare(report: Report, skill: xr.Dataset, headline: str) -> None:
    models = skill.sel(source=skill["model"].values)
    shared = models["correlation"].dropna("lead")
    if not shared.size:
        return
    rival = shared.mean("lead").idxmax().item()
    gain = models["correlation_gain_interval"].sel(source=rival).dropna("lead")
    if gain.size:
        better, worse = int((gain.sel(bound="lower") > 0).sum()), int((gain.sel(bound="upper") < 0).sum())
        report.text(
            f"Against the best single model, {rival}, the correlation of '{headline}' is clearly higher at {better} of "
            f"{gain.sizes['lead']} leads and clearly lower at {worse}, by {skill.confidence:.0%} bootstrap intervals."
        )


def _model(
    report: Report, forecast: xr.Dataset, skill: xr.Dataset, model: str, stem: str, styles: diagrams.Styles
) -> None:
    report.section(model)
    if model in forecast["model"]:
        style = source_styles([model], model)
        title = f"{model}: run of {_day(forecast['model_start'].sel(model=model).values)}"
        draw = partial(diagrams.phase_diagram, title, to_complex(forecast["observed"]), style, forecast, model)
        report.figure(f"phase_diagram_{stem}", f"{model}: members and ensemble mean.", draw)
        _olr(report, forecast, model, stem)
    caption = f"{model}: the five scores of each member and the ensemble mean."
    report.figure(f"skill_{stem}", caption, partial(panels.one_model, skill, model, styles[model]))
    caption = f"{model}: scores by the observed initial state."
    report.figure(f"stratified_{stem}", caption, partial(panels.stratified, skill, model))


def _olr(report: Report, forecast: xr.Dataset, source: str, stem: str) -> None:
    if "olr_anomaly" in forecast:
        caption = f"{source}: OLR anomalies in four 5-day means. Blue means more cloud and rain than usual."
        report.figure(f"olr_{stem}", caption, partial(panels.olr_maps, forecast, source, Map(forecast["olr_anomaly"])))
    elif source == forecast.attrs["headline_source"]:
        patterns = "" if "rmm" in forecast["mode"] else ", or give the BSISO patterns with --eofs"
        report.text(f"For OLR maps, add observed daily OLR to --obs{patterns}.")
