"""Diagrams of one period's skill and forecast distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from tercile_render.figures import add_legend, panel_figure, shorten
from tercile_render.seasonal.period import Period, Scored
from tercile_render.style import FAINT, INK, MUTED, PALETTE, source_styles
from tercile_shared import distribution
from tercile_shared.method_names import with_code
from tercile_shared.terciles import CATEGORY_LABELS, whole_percentages
from tercile_shared.verdicts import skill_word
from tercile_shared.wording import number, position

RELIABILITY = [f"reliability_{name}" for name in ("forecast", "observed", "count")]

_REFERENCE: dict[str, Any] = {"color": MUTED, "linestyle": ":", "linewidth": 1}
_MODEL = {"color": "#b4bcc4", "linewidth": 0.8, "zorder": 1.5}
_FORECAST: dict[str, Any] = {"color": INK, "linewidth": 2}
_OF_MEMBERS = ("count", "gaussian", "calibrated")
_USUAL: dict[str, Any] = {"color": PALETTE[4], "linewidth": 1.6, "linestyle": "--"}
_KINDS = {
    "method": ("Other methods", PALETTE[0]),
    "model": ("Single models", PALETTE[1]),
    "baseline": ("Without models", PALETTE[2]),
}
_RAREST_BIN = 0.005
_UNIT_TICKS = (0, 0.25, 0.5, 0.75, 1)


def roc(period: Scored) -> Figure | None:
    def draw(axes: Axes, one: xr.Dataset, style: dict[str, Any]) -> None:
        axes.plot(one["roc_false_alarm_rate"].values, one["roc_hit_rate"].values, **style)

    made = _by_category(period, "ROC curves", ["roc_false_alarm_rate", "roc_hit_rate"], draw)
    if made is None:
        return None
    figure, panels, legend = made
    for index, axes in enumerate(panels):
        low, high = period.scores["area_roc_area_interval"].values[index]
        bounds = "" if math.isnan(low) else f" ({low:.2f}–{high:.2f})"
        note = f"{shorten(period.method, 32)}\nArea: {number(period.scores['area_roc_area'][index])}{bounds}"
        axes.text(0.98, 0.03, note, ha="right", size=8)
        _unit_square(axes, "False-alarm rate", "" if index else "Hit rate")
    add_legend(figure, legend | {"No skill": _REFERENCE})
    return figure


def reliability(period: Scored) -> Figure | None:
    made = _by_category(period, "Reliability and sharpness", RELIABILITY, draw_reliability, models=False)
    if made is None:
        return None
    figure, panels, legend = made
    for index, axes in enumerate(panels):
        draw_sharpness(axes, period.scores["reliability_count"][index], first=not index)
    add_legend(figure, legend | reliability_legend(period))
    return figure


def draw_reliability(axes: Axes, one: xr.Dataset, style: dict[str, Any]) -> None:
    forecast, observed, count = (one[name].values for name in RELIABILITY)
    common = count > _RAREST_BIN * np.nansum(count)
    axes.plot(forecast[common], observed[common], **style, marker="o", markersize=3)


def draw_sharpness(axes: Axes, counts: xr.DataArray, *, first: bool) -> None:
    count = counts.fillna(0).values
    edges = np.clip((np.arange(count.size + 1) - 0.5) / (count.size - 1), 0, 1)
    axes.stairs(count / max(count.sum(), 1e-9), edges, fill=True, color=FAINT, zorder=0)
    _unit_square(axes, "Forecast probability", "Observed frequency" if first else "")


def named(period: Scored, styles: dict[str, Any]) -> dict[str, Any]:
    return {period.names[source]: style for source, style in styles.items()}


def reliability_legend(period: Scored) -> dict[str, Any]:
    return {"Perfect": _REFERENCE, f"Share of forecasts: {period.method}": Patch(color=FAINT)}


def relative_value(period: Scored) -> Figure | None:
    def draw(axes: Axes, one: xr.Dataset, style: dict[str, Any]) -> None:
        axes.plot(one["cost_loss"].values, one["relative_value"].values, **style)

    made = _by_category(period, "Relative value", ["relative_value"], draw, models=False)
    if made is None:
        return None
    figure, panels, legend = made
    top = max(0.3, 1.08 * float(period.skill["relative_value"].sel(source=period.methods).max()))
    for axes in panels:
        axes.set(xlim=(0, 1), ylim=(0, top), xticks=_UNIT_TICKS, xlabel="Cost of acting ÷ loss avoided")
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    panels[0].set_ylabel("Share of a perfect forecast's value")
    add_legend(figure, legend)
    return figure


def comparison(period: Scored) -> Figure | None:
    """Each source's whole-area scores with their intervals."""
    skill = period.skill
    names = {"rpss": "RPSS (probabilities)", "msss": "MSSS (values)", "adjusted_correlation": "Adjusted correlation"}
    if period.is_weekly:
        names = {"crpss": "CRPSS (distribution)", "rpss": "RPSS (terciles)", "msss": names["msss"]}
    names = {name: title for name, title in names.items() if skill[f"area_{name}"].notnull().any()}
    if not names:
        return None
    sources = skill["source"].values.tolist()
    rows = np.arange(len(sources))
    subtitle = f"{period.skill_subtitle} · bars are {skill.attrs['confidence']:.0%} intervals"
    figure, panels = panel_figure(
        "Methods and models compared", subtitle, len(names), size=(2.5, 0.22 * len(rows) + 0.2), left=0.2, margin=2
    )
    colours = [INK if name == period.source else _KINDS[period.kind_of(name)][1] for name in sources]
    for axes, (name, title) in zip(panels, names.items(), strict=True):
        axes.axvline(0, **_REFERENCE)
        low, high = skill[f"area_{name}_interval"].transpose("bound", "source").values
        axes.hlines(rows, low, high, colors=colours)
        axes.scatter(skill[f"area_{name}"].values, rows, 22, colours, zorder=3)
        axes.set(title=title, ylim=(len(rows) - 0.4, -0.6), yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.spines["left"].set_visible(False)
    panels[0].set_yticks(rows, [shorten(period.names[name], 32) for name in sources], color=INK)
    kinds = dict([("Headline", INK), *_KINDS.values()])
    marks = {label: {"color": colour, "marker": "o"} for label, colour in kinds.items() if colour in colours}
    add_legend(figure, marks | {"Climatology": _REFERENCE})
    return figure


def skill_by_year(period: Scored) -> Figure | None:
    has_terciles = bool(period.scores["area_rpss"].notnull())
    loss, label = ("rps", "RPSS") if has_terciles else ("squared_error", "MSSS")
    loss, label = ("crps", "CRPSS") if period.is_weekly else (loss, label)
    reference = period.scores[f"yearly_{loss}_climatology"]
    gain = ((reference - period.scores[f"yearly_{loss}"]) / reference.mean()).dropna("year")
    if not gain.size:
        return None
    subtitle = f"{period.skill_subtitle} · better than climatology in {int((gain > 0).sum())} of {gain.size} years"
    figure, (axes,) = panel_figure(
        f"Skill year by year: {period.method}", subtitle, size=(8.6, 1.7), below=0.3, above=0.1
    )
    colours = np.where(gain.values > 0, PALETTE[0], PALETTE[1]).tolist()
    axes.vlines(gain["year"].values, 0, gain.values, colors=colours, linewidth=min(10, 380 / gain.size))
    axes.axhline(0, color=MUTED, linewidth=0.7)
    axes.set_ylabel(f"Gain ({label})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure


def spread_and_error(period: Period) -> Figure | None:
    skill = period.skill
    if "area_spread" not in skill:
        return None
    models = skill[["area_spread", "area_ensemble_rmse"]].sel(source=period.sources("model")).dropna("source")
    names, values = [shorten(name, 24) for name in models["source"].values], models.to_dataarray().values
    if "area_pool_spread" in skill and len(names) > 1:
        names, values = [*names, "All members"], np.c_[values, [skill["area_pool_spread"], skill["area_pool_rmse"]]]
    if not names:
        return None
    rows = np.arange(len(names))
    size = (5, 0.42 * len(rows) + 0.2)
    figure, (axes,) = panel_figure(
        "Ensemble spread against error", period.skill_subtitle, size=size, left=1.8, above=0.1
    )
    bars = {"Spread of the members": -0.18, "RMSE of their mean": 0.18}
    for offset, lengths, colour in zip(bars.values(), values, PALETTE, strict=False):
        axes.bar_label(
            axes.barh(rows + offset, lengths, 0.34, color=colour),
            fmt=lambda value: f"{value:.3g}" if value < 100 else f"{value:.0f}",
            padding=3,
            size=8,
        )
    axes.set_yticks(rows, names, color=INK)
    axes.set(xlabel=period.with_units(period.noun.capitalize()), ylim=(len(rows) - 0.4, -0.6), xmargin=0.12)
    add_legend(figure, {label: Patch(color=colour) for label, colour in zip(bars, PALETTE, strict=False)})
    return figure


def distributions(period: Period) -> Figure | None:
    """The forecast beside climatology, as chances of exceeding each amount, at a few places."""
    chosen = _telling_places(period)
    if not chosen:
        return None
    figure, panels = panel_figure(
        "Forecast against climatology", period.subtitle, len(chosen), size=(2.6, 2.1), above=0.45
    )
    for axes, (why, where) in zip(panels, chosen, strict=True):
        one = period.headline.isel(where)
        _exceedance_curves(axes, period, where, {period.source: _FORECAST})
        skill = skill_word(float(period.scores["skill_class"].isel(where))).lower()
        axes.set_title(f"{_place_name(period, one)}\n{why}past skill: {skill}", size=8.5, weight="normal")
    panels[0].set_ylabel("Chance of more (%)")
    add_legend(
        figure, {"Forecast": _FORECAST, f"The years {period.normal}": _USUAL, "Normal range": Patch(color=FAINT)}
    )
    return figure


def ensemble_methods(period: Period) -> Figure | None:
    """Counted members, their normal fit and its calibration, side by side at a few places."""
    methods, chosen = [name for name in _OF_MEMBERS if name in period.methods], _telling_places(period)
    if len(methods) < 2 or not chosen:
        return None
    title, subtitle = (
        "Three ways to read the members",
        f"{period.label} · {period.origin} · below / near / above normal",
    )
    figure, panels = panel_figure(
        title if methods[2:] else "Two ways to read the members", subtitle, len(chosen), size=(2.6, 2.1), above=0.85
    )
    styles = source_styles(methods)
    for axes, (why, where) in zip(panels, chosen, strict=True):
        _exceedance_curves(axes, period, where, styles)
        lines = [f"{_place_name(period, period.headline.isel(where))} {f'({why[:-2]})' if why else ''}"]
        for method in methods:
            chances = " / ".join(whole_percentages(period.forecast["probability"].sel(source=method).isel(where)))
            rpss = number(period.skill["rpss"].sel(source=method).isel(where), signed=True)
            lines.append(f"{method}: {chances}, RPSS {rpss}")
        axes.set_title("\n".join(lines), size=7.5, weight="normal")
    panels[0].set_ylabel("Chance of more (%)")
    entries = {with_code(period.names[method], method): style for method, style in styles.items()}
    add_legend(figure, {**entries, f"The years {period.normal}": _USUAL, "Normal range": Patch(color=FAINT)})
    return figure


def _exceedance_curves(axes: Axes, period: Period, where: dict[str, int], styles: dict[str, dict[str, Any]]) -> None:
    """At one place, for each source of `styles` and for climatology."""
    each = {source: period.forecast.sel(source=source).isel(where) for source in styles}
    one = next(iter(each.values()))
    ends = [distribution.quantiles(own, probabilities=[0.02, 0.98]).values for own in each.values()]
    past = np.append(one.get("normal_observed", one["training_observed"]).values, ends)
    past = past[np.isfinite(past)]
    reach = 0.1 * float(past.max() - past.min())
    low = max(float(past.min()) - reach, 0 if period.quantity == "rainfall" and past.min() >= 0 else -math.inf)
    amounts = np.linspace(low, float(past.max()) + reach, 50).tolist()
    axes.axvspan(float(one["lower_tercile"]), float(one["upper_tercile"]), color=FAINT, alpha=0.7, linewidth=0)
    axes.plot(amounts, 100 * distribution.climatological_exceedance(one, amounts=amounts).values.ravel(), **_USUAL)
    for source, own in each.items():
        axes.plot(amounts, 100 * distribution.exceedance(own, amounts=amounts).values.ravel(), **styles[source])
    axes.set(xlabel=period.with_units(period.noun.capitalize()), ylim=(0, 100), yticks=(0, 25, 50, 75, 100))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _telling_places(period: Period) -> list[tuple[str, dict[str, int]]]:
    """The whole country or the most typical place, then those that lean furthest each way."""
    probability = period.headline["probability"]
    lean = probability.sel(category="above", drop=True) - probability.sel(category="below", drop=True)
    if period.is_weekly and lean.isnull().all():
        lean = period.headline["anomaly"]
    own = lean.where(period.weights > 0).values
    if np.isnan(own).all():
        return []
    picks = {int(np.nanargmin(abs(own - np.nanmedian(own)))): "typical; " if own.size > 1 else ""}
    if "region_kind" in lean.coords and (whole := (lean["region_kind"] == "country") & lean.notnull()).any():
        picks = {int(whole.values.argmax()): ""}
    picks.setdefault(int(np.nanargmin(own)), "lowest; ")
    picks.setdefault(int(np.nanargmax(own)), "highest; ")
    dims = list(map(str, lean.dims))
    return [(why, dict(zip(dims, map(int, np.unravel_index(at, own.shape)), strict=True))) for at, why in picks.items()]


def _place_name(period: Period, one: xr.Dataset) -> str:
    if period.place_dim:
        return shorten(str(one[period.place_dim].item()), 36)
    return position(float(one["lat"]), float(one["lon"]))


def _by_category(
    period: Scored,
    title: str,
    names: list[str],
    draw: Callable[[Axes, xr.Dataset, dict[str, Any]], None],
    *,
    models: bool = True,
) -> tuple[Figure, list[Axes], dict[str, Any]] | None:
    """A panel for each category, with a line for each method and a faint one for each single model."""
    curves = period.skill[names]
    if period.scores["area_rpss"].isnull():
        return None
    figure, panels = panel_figure(title, f"{period.skill_subtitle} · all places pooled", 3, size=(2.6, 2.6), left=0.62)
    styles = source_styles(period.methods, period.source)
    for index, (axes, label) in enumerate(zip(panels, CATEGORY_LABELS, strict=True)):
        axes.set_title(label)
        for row, source in enumerate(curves["source"].values):
            if source in styles or (models and period.kind_of(source) == "model"):
                draw(axes, curves.isel(source=row, category=index), styles.get(source, _MODEL))
    return (
        figure,
        panels,
        named(period, styles)
        | ({"Single models": _MODEL} if models and set(period.sources("model")) - set(styles) else {}),
    )


def _unit_square(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.plot([0, 1], [0, 1], **_REFERENCE)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=_UNIT_TICKS, yticks=_UNIT_TICKS, xlabel=xlabel, ylabel=ylabel)
