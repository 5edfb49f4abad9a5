"""The words and tables of a weekly bulletin, which has all its periods. What has shown no skill is never given."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tercile_render.bulletin import headline as one_period
from tercile_render.bulletin import phrases, tables
from tercile_render.bulletin.content import Cell, Column, Row, Table
from tercile_render.bulletin.outlook import Outlook, Threshold
from tercile_render.bulletin.phrases import more_than, percentage, said
from tercile_render.bulletin.tables import cell
from tercile_shared.languages import N_, Translator

_THRESHOLDS_IN_TABLE = 2
_NORMAL = N_("Normal")
_OUTCOMES = {
    "rainfall": (N_("Drier"), _NORMAL, N_("Wetter")),
    "temperature": (N_("Cooler"), _NORMAL, N_("Warmer")),
    "other": (N_("Lower"), _NORMAL, N_("Higher")),
}
_RECORDS = {
    "unknown": N_("{periods}: not tested, so not to be trusted."),
    "none": N_("{periods}: no better. Plan for the usual range."),
    "unproven": N_("{periods}: better, but that could be luck."),
    "slight": N_("{periods}: slightly better."),
    "modest": N_("{periods}: moderately better."),
    "good": N_("{periods}: clearly better."),
}


def headline(outlook: Outlook, words: Translator) -> tuple[str, str]:
    """Of the first period, with its dates, since it is also read alone."""
    lead, detail = _sentences(outlook, words)
    return f"{_name(outlook, words)} ({words.days(*outlook.days)}). {lead}", detail


def further_ahead(outlook: Outlook, words: Translator) -> list[str]:
    """The later periods' headlines. Those that say the same share one."""
    alike: dict[str, list[str]] = {}
    for period in outlook.periods[1:]:
        lead = _sentences(period, words)[0]
        if period.thresholds and not period.mapped_threshold:
            lead = f"{lead} {_chance(period, period.dry, words)}".strip()
        alike.setdefault(lead, []).append(_name(period, words))
    return [f"{words.listed(names)}. {lead}" for lead, names in alike.items()]


def record(outlook: Outlook, words: Translator) -> list[str]:
    alike: dict[str, list[str]] = {}
    for period in outlook.periods:
        alike.setdefault(period.grade.grade, []).append(_name(period, words))
    tested = words.gettext(
        "Tested on {years}, forecasts made this way were compared with going by the usual climate.",
        years=words.digits(outlook.tested_years),
    )
    grades = [words.gettext(_RECORDS[grade], periods=words.listed(names)) for grade, names in alike.items()]
    return ["\n".join([tested, *grades]), *one_period.untested(outlook, words)]


def guide(outlook: Outlook, words: Translator) -> str:
    sentences = [words.gettext("It is for the same time of year.")]
    if _has_terciles(outlook):
        sentences.append(
            words.gettext(
                "Ordinarily below, near and above normal each have one chance in three. "
                "Even the likeliest often does not happen."
            )
        )
    return " ".join([*sentences, words.gettext("The outlook is for the period as a whole, not for any day in it.")])


def chances(outlook: Outlook, words: Translator, *, numbered: bool) -> list[Table]:
    """Places by period: the likeliest outcome, unless nowhere has one, and then the thresholds."""
    table, found = partial(_table, outlook, words, numbered), []
    if _has_terciles(outlook) or not outlook.thresholds:
        notes = []
        if any(period.dry.any() for period in outlook.periods):
            notes.append(
                words.gettext(
                    "Often dry describes the usual climate, and is not a forecast: too many such periods have "
                    "had no rain to tell the three outcomes apart."
                )
            )
        heading = words.gettext("The likeliest outcome and its chance (%)")
        found.append(table(heading, partial(_outcome, words), notes, numeric=False))
    for first in range(0, len(outlook.thresholds), _THRESHOLDS_IN_TABLE):
        some = slice(first, first + _THRESHOLDS_IN_TABLE)
        events = " / ".join(more_than(words, threshold, outlook.units) for threshold in outlook.thresholds[some])
        notes = [
            words.gettext("Amounts are totals for the period.")
            if outlook.quantity == "rainfall"
            else words.gettext("Values are means for the period.")
        ]
        if not all(each.skilful.all() for period in outlook.periods for each in period.thresholds[some]):
            notes.append(words.gettext("In brackets is the usual chance, where the forecast has shown no skill."))
        usual = [cell(words, _usual(words, period, period.thresholds[some])) for period in outlook.periods]
        last = Row([cell(words, words.gettext("Usual, area mean"), strong=True), *usual])
        heading = words.gettext("Chance (%): {event}", event=events)
        found.append(table(heading, partial(_exceeding, words, some), notes, numeric=True, last=[last]))
    return found


def _table(
    outlook: Outlook,
    words: Translator,
    numbered: bool,
    heading: str,
    content: Callable[[Outlook, np.ndarray], Cell],
    notes: list[str],
    *,
    numeric: bool,
    last: Sequence[Row] = (),
) -> Table:
    periods = outlook.periods
    columns = [Column(said(words, tables.place_heading(outlook, words)), 22)]
    columns += [
        Column(said(words, f"{_name(period, words)}\n{words.days(*period.days, year=False)}"), 20, numeric)
        for period in periods
    ]
    skills = [words.gettext("Past skill"), *(words.gettext(tables.SKILL[period.grade.grade]) for period in periods)]
    rows = [Row([cell(words, text, strong=True) for text in skills])]
    rows += [
        Row([name, *(content(period, where) for period in periods)], key)
        for key, name, where, _ in tables.places(outlook, words, numbered=numbered)
    ]
    if outlook.by_parts:
        notes = [
            words.gettext("Each part gives the mean of its places' chances, and the skill of most of them."),
            *notes,
        ]
    return Table(said(words, heading), columns, [*rows, *last], [said(words, " ".join(notes))] * bool(notes), True)


def _outcome(words: Translator, period: Outlook, where: np.ndarray) -> Cell:
    adjusted = period.adjusted > 0
    dry = period.mostly(period.dry & ~adjusted, where)
    probability = period.mean(period.issued, where & (not dry))
    category, colour = tables.shade(period, probability, dry)
    if math.isnan(category):
        return cell(words, words.gettext(phrases.OFTEN_DRY if dry else phrases.NO_FORECAST), colour=colour)
    if not period.mostly(period.skilful | adjusted, where):
        return cell(words, words.gettext("No skill"))
    if category < 0:
        return cell(words, words.gettext("No signal"), colour=colour)
    outcome = _OUTCOMES.get(period.quantity, _OUTCOMES["other"])[int(category)]
    return cell(words, f"{words.gettext(outcome)} {percentage(words, probability.max())}", colour=colour)


def _exceeding(words: Translator, some: slice, period: Outlook, where: np.ndarray) -> Cell:
    texts = []
    for threshold in period.thresholds[some]:
        chance, usual = period.mean(np.array([threshold.chance, threshold.usual]), where)
        shown = period.mostly(threshold.skilful, where) or math.isnan(chance)
        texts.append(percentage(words, chance) if shown else f"({percentage(words, usual)})")
    return cell(words, " / ".join(texts))


def _usual(words: Translator, period: Outlook, thresholds: list[Threshold]) -> str:
    return " / ".join(percentage(words, period.mean(each.usual[None], period.finest)[0]) for each in thresholds)


def _sentences(period: Outlook, words: Translator) -> tuple[str, str]:
    """As a season's, but where terciles say little, a threshold's chance comes first."""
    lead, detail = one_period.headline(period, words)
    chance = _chance(period, period.finest, words) if period.thresholds else ""
    if period.mapped_threshold and not period.adjusted.any():
        unreliable = words.gettext("No reliable signal for this period.")
        if chance and period.grade.grade == "unproven":
            chance += " " + words.gettext("Past skill is unproven.")
        return chance or unreliable, f"{lead} {detail}".strip() if lead != unreliable else detail
    return lead, f"{detail} {chance}".strip()


def _chance(period: Outlook, among: np.ndarray, words: Translator) -> str:
    """The first threshold's range over those of the places where it has skill, beside the usual one there."""
    threshold = period.thresholds[0]
    forecast = period.finest & np.isfinite(threshold.chance)
    if not (where := among & forecast & threshold.skilful).any():
        return ""

    def between(values: np.ndarray) -> str:
        low, high = (percentage(words, end) for end in (values[where].min(), values[where].max()))
        return low if low == high else words.gettext("{low} to {high}", low=low, high=high)

    return words.gettext(
        "The chance of {event} is {chance} {where}, against the usual {usual}.",
        event=more_than(words, threshold, period.units),
        chance=between(threshold.chance),
        where=one_period.place_names(period, period.finest if (where == forecast).all() else where, words),
        usual=between(threshold.usual),
    )


def _has_terciles(outlook: Outlook) -> bool:
    return any(np.isfinite(period.category).any() for period in outlook.periods)


def _name(period: Outlook, words: Translator) -> str:
    return phrases.period_name(words, period.attrs["target"])
