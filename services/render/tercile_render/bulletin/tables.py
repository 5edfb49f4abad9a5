"""The table of chances, and that of the forecaster's adjustments."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from tercile_render.bulletin import phrases
from tercile_render.bulletin.content import Cell, Column, Row, Table, Text
from tercile_render.bulletin.outlook import Outlook
from tercile_render.bulletin.phrases import ADJUSTED_MARK, percentages, quoted, said
from tercile_shared.bulletins import Adjustment
from tercile_shared.languages import N_, Translator
from tercile_shared.scales import tercile_colours
from tercile_shared.terciles import favoured
from tercile_shared.wording import MISSING, amount_decimals

_PLACE_HEADINGS = {"region": N_("Region"), "station": N_("Station")}
SKILL = {
    "unknown": N_("Not tested"),
    "none": N_("None"),
    "unproven": N_("Unproven"),
    "trend": N_("Trend only"),
    "persistence": N_("Persistence only"),
    "shown": N_("Shown"),
    "slight": N_("Slight"),
    "modest": N_("Moderate"),
    "good": N_("Good"),
}


def chances(outlook: Outlook, words: Translator, *, numbered: bool) -> Table:
    """A row for each station or region, or for each part of a grid. `numbered` says that the map bears numbers."""
    amounts = bool(outlook.units) and not outlook.by_parts
    headings = [(place_heading(outlook, words), 25, False), (words.gettext("Likeliest outcome"), 21, False)]
    headings += [(words.gettext(category), 10, True) for category in phrases.CATEGORIES]
    if amounts:
        headings.append((words.gettext("Normal range ({units})", units=quoted(words, outlook.units)), 16, True))
    headings.append((words.gettext("Past skill"), 15, False))
    rows, skills = [], set()
    for key, name, where, is_part in places(outlook, words, numbered=numbered):
        at, dry = int(where.argmax()), outlook.mostly(outlook.dry, where)
        skills.add(skill := _part_skill(outlook, where) if is_part else _place_skill(outlook, at))
        probability = outlook.mean(outlook.issued, where & (not (is_part and dry)))
        cells = [name, *_forecast(outlook, probability, dry, words)]
        cells += [cell(words, _normal_range(outlook, at, words))] if amounts else []
        rows.append(Row([*cells, cell(words, words.gettext(SKILL[skill]))], key))
    columns = [Column(said(words, heading), share, numeric) for heading, share, numeric in headings]
    notes = said(words, " ".join(_notes(outlook, skills, words)))
    return Table(said(words, words.gettext("The chance of each outcome")), columns, rows, [notes] if notes.text else [])


def place_heading(outlook: Outlook, words: Translator) -> str:
    by_name = outlook.dim and not outlook.by_parts
    return words.gettext(_PLACE_HEADINGS[str(outlook.dim)] if by_name else N_("Part of the area"))


def places(outlook: Outlook, words: Translator, *, numbered: bool) -> Iterator[tuple[str, Cell, np.ndarray, bool]]:
    """Each row's number on the map, its name, its places, and whether it is a part of the area."""
    for at in outlook.listed:
        key = words.number(outlook.numbers[at]) if numbered and at in outlook.numbers else ""
        yield key, _name(outlook, at, words), np.arange(outlook.dry.size) == at, False
    for number, (name, part) in enumerate(parts(outlook).items(), 1):
        marked = words.gettext(name) + ADJUSTED_MARK * bool(outlook.adjusted[part].any())
        yield words.number(number) if numbered else "", cell(words, marked), part, True


def shade(outlook: Outlook, probability: np.ndarray, dry: bool) -> tuple[float, str]:
    """The likeliest category, as `favoured` gives it, and its colour on the map."""
    labelled = xr.DataArray(probability[:, None], dims=("category", "place"))
    colour = tercile_colours(labelled, xr.DataArray([int(dry)], dims="place"), outlook.quantity)
    return favoured(labelled).item(), colour.item()


def adjustments(outlook: Outlook, made: Sequence[Adjustment], words: Translator) -> Table:
    rows = []
    for number, adjustment in enumerate(made, 1):
        where = outlook.adjusted == number
        place = (
            cell(words, phrases.box_name(words, adjustment.box) + ADJUSTED_MARK)
            if adjustment.box
            else _name(outlook, int(where.argmax()), words)
        )
        both = (percentages(words, outlook.mean(each, where)) for each in (outlook.objective, outlook.issued))
        reason = Cell(Text.of(" ".join(adjustment.reason.split()), words.direction))
        rows.append(Row([place, *(cell(words, " / ".join(three)) for three in both), reason]))
    headings = [
        (N_("Place"), 17, False),
        (N_("Objective"), 20, True),
        (N_("Issued"), 20, True),
        (N_("Reason"), 56, False),
    ]
    notes = [words.gettext("Chances are for below, near and above normal, in that order.")]
    if outlook.weekly:
        first = phrases.period_name(words, outlook.attrs["target"])
        notes.append(words.gettext("Only the first period is adjusted: {period}.", period=first))
    if any(adjustment.box for adjustment in made):
        notes.append(words.gettext("Objective chances are the mean over the box."))
    if any(outlook.kinds == "zone") or any(outlook.kinds == "country"):
        notes.append(words.gettext("Rows without an asterisk, also for zones and the country, are not adjusted."))
    return Table(
        said(words, words.gettext("Adjusted by the forecaster") + f" ({ADJUSTED_MARK})"),
        [Column(said(words, words.gettext(heading)), share, numeric) for heading, share, numeric in headings],
        rows,
        [said(words, " ".join(notes))],
    )


def parts(outlook: Outlook) -> dict[str, np.ndarray]:
    """The places of each part of the area that the table gives, by its untranslated name."""
    if not outlook.by_parts:
        return {}
    if outlook.compass is None:
        return {N_("Whole area"): outlook.finest}
    return {phrases.PARTS[point][0]: part for point, part in outlook.compass.ninths().items()}


def cell(words: Translator, text: str, *, strong: bool = False, colour: str = "") -> Cell:
    return Cell(said(words, text), strong, colour)


def _name(outlook: Outlook, at: int, words: Translator) -> Cell:
    name = phrases.place_name(words, outlook.names[at], outlook.kinds[at])
    return cell(words, name + ADJUSTED_MARK * bool(outlook.adjusted[at]), strong=not outlook.finest[at])


def _forecast(outlook: Outlook, probability: np.ndarray, dry: bool, words: Translator) -> list[Cell]:
    """The likeliest outcome in its colour on the map, then the three chances."""
    category, colour = shade(outlook, probability, dry)
    if math.isnan(category):
        outcome = phrases.DRY_SEASON if dry else phrases.NO_FORECAST
    else:
        outcome = phrases.CATEGORIES[int(category)] if category >= 0 else phrases.NO_SIGNAL
    three = [cell(words, text, strong=at == category) for at, text in enumerate(percentages(words, probability))]
    return [cell(words, words.gettext(outcome), colour=colour), *three]


def _normal_range(outlook: Outlook, at: int, words: Translator) -> str:
    ends = [float(outlook.forecast[name].values[at]) for name in ("lower_tercile", "upper_tercile")]
    if outlook.dry[at] or not np.isfinite(ends).all():
        return MISSING
    low, high = (words.number(end, amount_decimals(outlook.forecast["climatology_sd"])) for end in ends)
    return words.gettext("{low} to {high}", low=low, high=high)


def _place_skill(outlook: Outlook, at: int) -> str:
    return outlook.place_grades[at].baseline or outlook.place_grades[at].grade


def _part_skill(outlook: Outlook, part: np.ndarray) -> str:
    """The highest class that more than half of the part reaches."""
    scored = part & np.isfinite(outlook.skill_class)
    if not scored.any():
        return "unknown"
    whole = outlook.weights[scored].sum()
    reached = sum(outlook.weights[scored & (outlook.skill_class >= least)].sum() > whole / 2 for least in (1, 2))
    return ("none", "unproven", outlook.grade.baseline or "shown")[reached]


def _notes(outlook: Outlook, skills: set[str], words: Translator) -> list[str]:
    notes = []
    if outlook.by_parts:
        notes.append(words.gettext("Each part gives the mean of its places' chances, and the skill of most of them."))
    if "unproven" in skills:
        notes.append(
            words.gettext("Unproven: better than the usual climate, but one place's record cannot rule out luck.")
        )
    if "trend" in skills:
        notes.append(words.gettext("Trend only: following the long-term trend did about as well."))
    if "persistence" in skills:
        notes.append(words.gettext("Persistence only: expecting recent conditions to last did about as well."))
    return notes
