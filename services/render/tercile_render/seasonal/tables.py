"""The tables of a seasonal report."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tercile_render.report import Report
from tercile_render.seasonal import words
from tercile_render.seasonal.across import Summary, index_units
from tercile_render.seasonal.period import Period, Scored
from tercile_shared.terciles import whole_percentages
from tercile_shared.verdicts import skill_word, with_interval
from tercile_shared.wording import MISSING, number, percent

MOST_PLACES = 300
MOST_PLACES_OPEN = 60
_KIND_ORDER = {"country": 0, "zone": 1}


def places(report: Report, period: Period, *, folded: bool) -> None:
    """The forecast for each station or region, with its skill beside it."""
    dim, one = period.place_dim, period.headline
    if dim is None:
        return
    if one.sizes[dim] > MOST_PLACES:
        report.text(f"The forecast for each of the {one.sizes[dim]} {dim}s is in forecast.csv.")
        return
    rain, local = "percent_departure" in one, "crpss" if period.is_weekly else "rpss"
    normal, value, dry = (one[name].values for name in ("climatology", "value", "dry"))
    change = one["percent_departure" if rain else "anomaly"].values
    probability, classes = one["probability"].transpose(dim, "category").values, period.scores["skill_class"].values
    rows = [
        [
            name,
            words.place_outlook(period, period.favoured.values[i], dry[i] == 1, classes[i]),
            *whole_percentages(probability[i]),
            period.amount(normal[i]),
            period.amount(value[i]),
            number(np.nan if dry[i] else change[i], 0, signed=True, unit="%")
            if rain
            else period.amount(change[i], signed=True),
            skill_word(classes[i]),
            period.scores[f"local_{local}"].values[i],
        ]
        for i, name in place_order(period)
    ]
    amounts = [period.with_units("Normal"), period.with_units("Forecast"), "Departure"]
    header = [dim.capitalize(), "Outlook", "Below", "Near", "Above", *amounts, "Past skill", f"Local {local.upper()}"]
    caption = f"{period.label} by {dim}: the chance of each category, and past skill. The normal is {period.normal}."
    report.table(caption, header, rows, strong=period.country, folded=folded or len(rows) > MOST_PLACES_OPEN)


def place_order(period: Period) -> list[tuple[int, str]]:
    """Each station's or region's position and name: the country, the zones, then the rest by name."""
    names = [str(name) for name in period.headline[period.place_dim].values]
    kinds = period.headline["region_kind"].values if "region_kind" in period.headline.coords else [""] * len(names)
    order = sorted(range(len(names)), key=lambda i: (_KIND_ORDER.get(kinds[i], 2), names[i].casefold()))
    return [(i, names[i] + (" (zone)" if kinds[i] == "zone" else "")) for i in order]


def sources(report: Report, period: Scored) -> None:
    probabilistic, deterministic = [], []
    whole = period.skill[[name for name in period.skill if str(name).startswith("area_")]]
    for name in whole["source"].values:
        one = whole.sel(source=name)
        verdict = skill_word(float(one["area_skill_class"]))
        by_category = [*one["area_roc_area"].values, *one["area_brier_skill"].values[[0, 2]]]
        share = percent(float(one["area_fraction_skilful"]))
        probabilistic.append([period.with_code(name), verdict, with_interval(one, "area_rpss"), *by_category, share])
        ratios = [
            one[f"area_{s}"].item() for s in ("anomaly_correlation", "pearson", "r_squared", "index_of_agreement")
        ]
        ratios.insert(0, with_interval(one, "area_adjusted_correlation", 2))
        amounts = [period.amount(one[f"area_{s}"].item()) for s in ("rmse", "standard_deviation")]
        deterministic.append([period.with_code(name), with_interval(one, "area_msss"), *ratios, *amounts])
    interval = period.interval
    header = ["Source", "Skill", f"RPSS ({interval})", "ROC below", "ROC near", "ROC above", "BSS below", "BSS above"]
    caption = "Probabilities over the whole area. ROC is the area under the curve; BSS is the Brier skill score."
    report.table(
        caption, [*header, "Area with local skill above 0"], probabilistic, strong=period.with_code(period.source)
    )
    header = [
        "Source",
        f"MSSS ({interval})",
        "Adjusted correlation",
        "Anomaly correlation",
        "r",
        "R²",
        "Index of agreement",
    ]
    header += [period.with_units("RMSE"), period.with_units("Standard deviation")]
    caption = (
        "Values over the whole area. r and R² are means over places. Cross-validation pushes r and the anomaly "
        "correlation below zero where there is little signal; the adjusted correlation allows for that."
    )
    report.table(caption, header, deterministic, strong=period.with_code(period.source))


def periods(report: Report, summaries: Sequence[Summary]) -> None:
    rows = [
        [
            case.attrs["period_label"],
            f"{pd.Timestamp(case.attrs['start_date']):%b %Y}",
            case.attrs["lead"],
            case.attrs["normal_years"],
            skill_word(float(case.scores["area_skill_class"])),
            with_interval(case.scores, "area_rpss"),
            with_interval(case.scores, "area_msss"),
        ]
        for case in summaries
    ]
    header = ["Period", "Start", "Lead", "Normal", "Past skill", "RPSS", "MSSS"]
    report.table("Skill in every period of this run", header, rows, folded=len(rows) > 24)


def indices(report: Report, period: Period) -> None:
    if "index_forecast" not in period.forecast:
        return
    scores = [period.skill.get(f"index_{name}") for name in ("pearson", "rmse", "spread")]
    rows = [
        [
            index,
            number(period.forecast["index_forecast"].sel(index=index), signed=True),
            *(MISSING if score is None else score.sel(index=index).item() for score in scores),
            index_units(period.forecast["index_forecast"].sel(index=index), period),
        ]
        for index in period.forecast["index"].values
    ]
    report.table(
        f"Indices for {period.label}, as anomalies from their training years",
        ["Index", "Forecast anomaly", "Past correlation", "RMSE", "Spread", "Units"],
        rows,
    )


def weights(report: Report, period: Period) -> None:
    if "model_weight" in period.forecast and period.forecast.sizes["model"] > 1:
        shares = period.forecast["model_weight"].to_series()
        rows = [[name, percent(share)] for name, share in shares.items()]
        report.table(
            "Each model's share in the local part of pooled regression, averaged over the area",
            ["Model", "Share"],
            rows,
            folded=True,
        )
