"""The bulletin's map, with its legend. It is narrow enough to be read on a phone."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from tercile_render.bulletin import phrases, tables
from tercile_render.bulletin.content import printable
from tercile_render.bulletin.outlook import Outlook
from tercile_render.fonts import apply_fallbacks, without_glyph_warnings
from tercile_render.labels import Label, add_labels
from tercile_render.maps import HEAVY, Map
from tercile_render.style import ALERT, INK, MUTED, rgba
from tercile_shared import scales
from tercile_shared.forecast.judgement import ISSUED
from tercile_shared.languages import Translator
from tercile_shared.notices import Notices

# Lengths are in inches.
_WIDTH, _TALLEST, _LEFT, _EDGE = 4.3, 3.5, 0.48, 0.06
_TITLE, _TICKS, _RAMPS, _LINE = 0.42, 0.22, 0.5, 0.19
_TALLEST_PANELS, _CAPTION = 4.9, 0.46
_DPI = 240
_MOST_NAMED, _LONGEST_NAME = 15, 24
_HATCH = "////"


def draw(
    outlook: Outlook, places: Map, words: Translator, title: str, stamps: Sequence[str], notices: Notices
) -> tuple[Figure, bool]:
    """The figure, and whether it bears the table's numbers. `stamps` are warnings that must stay with a copy of it."""
    width = min(_WIDTH - _LEFT - 3 * _EDGE, _TALLEST / places.shape_ratio)
    height, swatches = width * places.shape_ratio, _swatches(outlook, words)
    below = _TICKS + _RAMPS + _LINE * ((len(swatches) + 1) // 2 + len(stamps)) + _EDGE
    whole = below + height + _TITLE
    figure = Figure(figsize=(_WIDTH, whole), dpi=_DPI)
    left = max(_LEFT, (_WIDTH - width) / 2)
    axes = figure.add_axes((left / _WIDTH, below / whole, width / _WIDTH, height / whole))
    places.draw_base(axes, 4 if width > 2.8 else 2, partial(phrases.degrees, words))
    axes.tick_params(labelsize=6.5, length=2, pad=2)
    _paint(axes, outlook, places)
    numbered = _key(axes, outlook, places, words, notices, 7.5)

    subtitle = words.gettext("The likeliest outcome and its chance (%)")
    _write(figure, title, _WIDTH / 2, whole - 0.12, _WIDTH - 2 * _EDGE, size=8.5, weight="bold")
    _write(figure, subtitle, _WIDTH / 2, whole - 0.29, _WIDTH - 2 * _EDGE, size=7.5, color=MUTED)
    _legend(figure, outlook.quantity, swatches, below - _TICKS, words)
    _stamp(figure, stamps)
    return figure, numbered


def draw_periods(
    outlook: Outlook, places: Map, words: Translator, title: str, stamps: Sequence[str], notices: Notices
) -> tuple[Figure, bool]:
    """As `draw`, with a small map for each period of a weekly run, and a last one that names the places."""
    periods, swatches = outlook.periods, _swatches(outlook, words)
    dry = next((period for period in periods if period.mapped_threshold), None)
    terciles = not all(period.mapped_threshold for period in periods)
    columns, width = _arranged(len(periods) + 1, places.shape_ratio)
    height, rows, slot = width * places.shape_ratio, math.ceil((len(periods) + 1) / columns), _WIDTH / columns
    below = _RAMPS * (terciles + bool(dry)) + _LINE * ((len(swatches) + 1) // 2 + len(stamps)) + 2 * _EDGE
    whole = below + rows * (height + _CAPTION) + _LINE + _EDGE
    figure = Figure(figsize=(_WIDTH, whole), dpi=_DPI)
    _write(figure, title, _WIDTH / 2, whole - 0.12, _WIDTH - 2 * _EDGE, size=8.5, weight="bold")
    for number, period in enumerate([*periods, None]):
        row, column = divmod(number, columns)
        x = slot * ((columns - 1 - column if words.direction == "rtl" else column) + 0.5)
        top = below + (rows - row) * (height + _CAPTION) - _CAPTION
        axes = figure.add_axes(((x - width / 2) / _WIDTH, (top - height) / whole, width / _WIDTH, height / whole))
        places.draw_base(axes, 2)
        axes.set(xticks=[], yticks=[])
        if period is None:
            places.paint(axes, rgba(places.array(outlook.shaped(np.where(outlook.finest, scales.NO_SIGNAL, "")))))
            numbered = _key(axes, outlook, places, words, notices, 5.5)
            _write(figure, tables.place_heading(outlook, words), x, top + 0.07, slot - _EDGE, size=6.5, color=MUTED)
            break
        _paint(axes, period, places)
        name, days = phrases.period_name(words, period.attrs["target"]), words.days(*period.days, year=False)
        _write(figure, name, x, top + 0.33, slot - _EDGE, size=7.5, weight="bold")
        _write(figure, days, x, top + 0.2, slot - _EDGE, size=6.5)
        _write(figure, _subject(period, words), x, top + 0.07, slot - _EDGE, size=6.5, color=MUTED)
    if dry:
        _chance_bar(figure, dry, below - _EDGE, words)
    _legend(figure, outlook.quantity if terciles else "", swatches, below - _EDGE - _RAMPS * bool(dry), words)
    _stamp(figure, stamps)
    return figure, numbered


def _arranged(count: int, shape_ratio: float) -> tuple[int, float]:
    """The number of columns that gives the largest panels, and their width."""

    def width(columns: int) -> float:
        tallest = _TALLEST_PANELS / math.ceil(count / columns) - _CAPTION
        return min(_WIDTH / columns - _EDGE, tallest / shape_ratio)

    columns = max(range(1, count + 1), key=width)
    return columns, width(columns)


def _subject(period: Outlook, words: Translator) -> str:
    if threshold := period.mapped_threshold:
        return words.gettext("Chance (%): {event}", event=phrases.more_than(words, threshold, period.units))
    return words.gettext("Likeliest outcome")


def _paint(axes: Axes, outlook: Outlook, places: Map) -> None:
    colours = scales.tercile_colours(outlook.forecast[ISSUED], outlook.forecast["dry"], outlook.quantity)
    if threshold := outlook.mapped_threshold:
        colours = outlook.shaped(scales.exceedance_scale(outlook.quantity).colour(np.round(100 * threshold.chance)))
    if outlook.weekly:
        colours = colours.where(~outlook.shaped(_hatched(outlook)), scales.NO_SIGNAL)
    # A station with no forecast keeps its marker.
    places.paint(axes, rgba(places.array(colours.where(colours != "", scales.LAND) if outlook.dim else colours)))
    places.hatch(axes, outlook.shaped(_hatched(outlook)), _HATCH)
    places.outline(axes, outlook.shaped(outlook.adjusted > 0))


def _key(axes: Axes, outlook: Outlook, places: Map, words: Translator, notices: Notices, size: float) -> bool:
    if outlook.by_parts:
        return _number_parts(axes, outlook, words)
    return _label(axes, outlook, places, words, notices, size)


def _stamp(figure: Figure, stamps: Sequence[str]) -> None:
    for line, stamp in enumerate(reversed(stamps)):
        y = _EDGE + _LINE * (line + 0.5)
        _write(figure, stamp, _WIDTH / 2, y, _WIDTH - 2 * _EDGE, size=7, weight="bold", color=ALERT)
    apply_fallbacks(figure)


def _hatched(outlook: Outlook) -> np.ndarray:
    """Where the map shows a forecast that has done no better than climatology, or was never tested."""
    if threshold := outlook.mapped_threshold:
        return np.asarray(outlook.finest & np.isfinite(threshold.chance) & ~threshold.skilful)
    if outlook.weekly:
        return np.asarray(outlook.finest & np.isfinite(outlook.category) & ~outlook.skilful & (outlook.adjusted == 0))
    return np.asarray(outlook.finest & np.isfinite(outlook.category) & ~(outlook.skill_class > 0))


def _label(axes: Axes, outlook: Outlook, places: Map, words: Translator, notices: Notices, size: float) -> bool:
    """Names if all fit, or else numbers. Returns whether it came to numbers."""
    shown = np.flatnonzero(outlook.finest).tolist()
    marks = [phrases.ADJUSTED_MARK * bool(outlook.adjusted[at]) for at in shown]
    if len(shown) <= _MOST_NAMED and max(len(outlook.names[at]) for at in shown) <= _LONGEST_NAME:
        names = [printable(outlook.names[at]) + mark for at, mark in zip(shown, marks, strict=True)]
        if add_labels(axes, places.labels(axes, names), size=size, reach=12, all_or_none=True):
            return False
    numbers = [words.number(outlook.numbers[at]) + mark for at, mark in zip(shown, marks, strict=True)]
    if not add_labels(
        axes, places.labels(axes, numbers), size=size - 0.5 if len(shown) <= 60 else min(size - 1, 5.5), reach=40
    ):
        notices.add("crowded_map", "Some places on the bulletin's map are too close together to be numbered.", "info")
    return True


def _number_parts(axes: Axes, outlook: Outlook, words: Translator) -> bool:
    if (compass := outlook.compass) is None:
        return False
    # The map may be drawn a whole turn away.
    turn = 360 * round((np.mean(axes.get_xlim()) - compass.lon @ compass.weights) / 360)
    dashed: dict[str, Any] = {"color": MUTED, "linewidth": 0.6, "linestyle": (0, (4, 3)), "zorder": 3.8}
    longitudes, latitudes = compass.dividing_lines()
    for lon in longitudes:
        axes.axvline(lon + turn, **dashed)
    for lat in latitudes:
        axes.axhline(lat, **dashed)
    labels = [
        Label(words.number(number), compass.lon[part].mean() + turn, compass.lat[part].mean())
        for number, part in enumerate(tables.parts(outlook).values(), 1)
    ]
    add_labels(axes, labels, size=9, reach=20)
    return True


def _swatches(outlook: Outlook, words: Translator) -> dict[str, dict[str, Any]]:
    finest, periods = outlook.finest, outlook.periods
    with_terciles = [period for period in periods if not period.mapped_threshold]
    blank = any((period.finest & np.isnan(period.category) & ~period.dry).any() for period in periods)
    dry = any(period.dry[finest].any() for period in with_terciles)
    entries: list[tuple[Any, str, dict[str, Any]]] = [
        (with_terciles, words.gettext(phrases.NO_SIGNAL), {"fc": scales.NO_SIGNAL}),
        (dry, words.gettext(phrases.OFTEN_DRY if outlook.weekly else phrases.DRY_SEASON), {"fc": scales.DRY}),
        (
            any(_hatched(period).any() for period in periods),
            words.gettext(phrases.NO_SKILL),
            {"fc": "none", "ec": INK, "hatch": _HATCH + "//"},
        ),
        (
            outlook.adjusted[finest].any(),
            words.gettext("Adjusted by the forecaster"),
            {"fc": "none", "ec": INK, "lw": HEAVY},
        ),
        (blank, words.gettext(phrases.NO_FORECAST), {"fc": scales.LAND}),
    ]
    return {label: style for wanted, label, style in entries if wanted}


def _chance_bar(figure: Figure, outlook: Outlook, top: float, words: Translator) -> None:
    scale, left = scales.exceedance_scale(outlook.quantity), _EDGE + 0.5
    step = (_WIDTH - 2 * left) / scale.steps
    _write(figure, _subject(outlook, words), _WIDTH / 2, top - 0.08, _WIDTH - 2 * _EDGE, size=7.5)
    for at, (edge, colour) in enumerate(zip((0, *scale.edges), scale.step_colours, strict=True)):
        _patch(figure, words, left + at * step, top - 0.29, step, fc=colour)
        _write(figure, words.number(edge), _across(words, left + at * step), top - 0.37, step, size=6.5, color=MUTED)


def _across(words: Translator, x: float) -> float:
    """A legend is mirrored for a language that runs leftward."""
    return _WIDTH - x if words.direction == "rtl" else x


def _patch(figure: Figure, words: Translator, x: float, y: float, length: float, **style: Any) -> None:
    corner = (min(_across(words, x), _across(words, x + length)), y)
    style = {"ec": MUTED, "lw": 0.4, **style}
    figure.add_artist(Rectangle(corner, length, 0.11, transform=figure.dpi_scale_trans, **style))


def _legend(figure: Figure, quantity: str, swatches: dict[str, dict[str, Any]], top: float, words: Translator) -> None:
    """A ramp for each category, unless there is no `quantity`; then the swatches in two columns."""
    leftward, across, patch = words.direction == "rtl", partial(_across, words), partial(_patch, figure, words)
    ramps = list(zip(phrases.CATEGORIES, scales.tercile_ramps(quantity), strict=True)) if quantity else []
    slot = (_WIDTH - 2 * _EDGE) / 3
    step = (slot - 0.16) / len(scales.TERCILE_EDGES)
    for index, (category, ramp) in enumerate(ramps):
        start = _EDGE + index * slot + 0.08
        _write(figure, words.gettext(category), across(start - 0.08 + slot / 2), top - 0.08, slot - 0.06, size=7.5)
        for at, (edge, colour) in enumerate(zip(scales.TERCILE_EDGES, ramp, strict=True)):
            patch(start + at * step, top - 0.29, step, fc=colour)
            _write(figure, words.number(edge), across(start + at * step), top - 0.37, step, size=6.5, color=MUTED)
    for index, (label, style) in enumerate(swatches.items()):
        x, y = _EDGE + 0.08 + index % 2 * (_WIDTH / 2 - 0.1), top - _RAMPS * bool(ramps) - _LINE * (index // 2 + 0.5)
        patch(x, y - 0.055, 0.2, **style)
        _write(figure, label, across(x + 0.26), y, _WIDTH / 2 - 0.42, size=7.5, ha="right" if leftward else "left")


def _write(figure: Figure, words: str, x: float, y: float, room: float, **style: Any) -> None:
    """Text at a point, made smaller if a translation would outgrow its room."""
    style.setdefault("ha", "center")
    text = figure.text(x, y, printable(words), transform=figure.dpi_scale_trans, va="center", **style)
    apply_fallbacks(text)
    with without_glyph_warnings():
        length = text.get_window_extent(RendererAgg(1, 1, figure.dpi)).width / figure.dpi  # type: ignore[no-untyped-call]
    text.set_fontsize(style["size"] * min(1, room / max(length, room)))
