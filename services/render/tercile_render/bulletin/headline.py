"""The outlook and its skill in plain words. Nothing here may claim more than the scores show."""

import numpy as np

from tercile_render.bulletin.outlook import Outlook
from tercile_render.bulletin.phrases import PARTS, place_name
from tercile_shared.languages import N_, Translator

_MOST_NAMED = 4
_NEARLY_ALL, _MOST = 0.8, 2 / 3
_TOO_SMALL_TO_MENTION = 0.02

_NEAR_NORMAL = N_("near normal {where}")
_OUTCOMES = {
    "rainfall": (N_("drier than normal {where}"), _NEAR_NORMAL, N_("wetter than normal {where}")),
    "temperature": (N_("cooler than normal {where}"), _NEAR_NORMAL, N_("warmer than normal {where}")),
    "other": (N_("below normal {where}"), _NEAR_NORMAL, N_("above normal {where}")),
}
_RECORDS = {
    "unknown": N_("This forecast could not be tested on past years, so nothing shows that it can be trusted."),
    "none": N_(
        "Tested on {years}, forecasts made this way did no better overall than going by the usual climate. "
        "Plan for the usual range."
    ),
    "unproven": N_(
        "Tested on {years}, forecasts made this way did better overall than going by the usual climate, "
        "but that could be luck. Use this one with care."
    ),
    "trend": N_(
        "Tested on {years}, forecasts made this way did better overall than going by the usual climate, "
        "but simply following the long-term trend did about as well."
    ),
    "persistence": N_(
        "Tested on {years}, forecasts made this way did better overall than going by the usual climate, "
        "but simply expecting recent conditions to last did about as well."
    ),
    "slight": N_(
        "Tested on {years}, forecasts made this way did slightly better overall than going by the usual climate."
    ),
    "modest": N_(
        "Tested on {years}, forecasts made this way did moderately better overall than going by the usual climate."
    ),
    "good": N_(
        "Tested on {years}, forecasts made this way did clearly better overall than going by the usual climate."
    ),
}


def headline(outlook: Outlook, words: Translator) -> tuple[str, str]:
    """The headline, which must be fair when it is read alone, and the sentences that follow it."""
    if not (outlook.finest & np.isfinite(outlook.category)).any():
        if (dry := outlook.finest & outlook.dry).any():
            if outlook.weekly:
                return _dry(outlook, dry, words), ""
            reason = words.gettext("In many past years there was too little to tell the three outcomes apart.")
            return _dry(outlook, dry, words), reason
        return words.gettext("There is no forecast for this period."), ""
    # Zones and the country are left to the table, unless the forecaster has spoken of them.
    judged = (outlook.adjusted > 0) & ~(outlook.supported & outlook.finest)
    lead, rest = [], []
    if outcomes := _leanings(outlook, outlook.supported & outlook.finest, words):
        lead.append(words.gettext("Likeliest outcome: {outcomes}.", outcomes=outcomes))
        if outlook.grade.grade == "unproven":
            lead.append(words.gettext("Past skill is unproven."))
    if outcomes := _leanings(outlook, judged, words):
        lead.append(words.gettext("In the forecaster's judgement: {outcomes}.", outcomes=outcomes))
    hinted = outlook.finest & (outlook.category >= 0) & ~outlook.supported & ~judged
    outcomes = _leanings(outlook, hinted, words) if not lead or _worth_mention(outlook, hinted) else ""
    if outcomes and not outlook.weekly:
        rest.append(words.gettext("A hint only, with no skill shown: {outcomes}.", outcomes=outcomes))
    # That no outcome stands out would be news, which a week with no skill cannot give.
    leans = bool(lead or outcomes or (outlook.weekly and not outlook.skilful[outlook.finest].any()))
    if _worth_mention(outlook, dry := outlook.finest & outlook.dry):
        rest.append(_dry(outlook, dry, words))
    if not leans:
        return words.gettext("No clear signal: no outcome stands out."), " ".join(rest)
    if (lead or not outlook.weekly) and _worth_mention(outlook, flat := outlook.finest & (outlook.category == -1)):
        rest.append(
            words.gettext("Elsewhere there is no clear signal.")
            if outlook.dim and (outlook.finest & ~flat).sum() <= _MOST_NAMED
            else words.gettext("There is no clear signal {where}.", where=place_names(outlook, flat, words))
        )
    return " ".join(lead) or words.gettext("No reliable signal for this period."), " ".join(rest)


def record(outlook: Outlook, words: Translator) -> list[str]:
    """How far past forecasts could be trusted, in paragraphs."""
    grade, years = outlook.grade, words.digits(outlook.tested_years)
    paragraphs = [words.gettext(_RECORDS[grade.baseline or grade.grade], years=years)]
    none = outlook.finest & (outlook.skill_class == 0)
    if grade.grade not in ("none", "unknown") and none.any():
        paragraphs.append(words.gettext("They have shown no skill {where}.", where=place_names(outlook, none, words)))
    return paragraphs + untested(outlook, words)


def untested(outlook: Outlook, words: Translator) -> list[str]:
    warning = words.gettext("Past skill is that of the objective forecast. The forecaster's adjustments are untested.")
    return [warning] if outlook.adjusted.any() else []


def place_names(outlook: Outlook, where: np.ndarray, words: Translator) -> str:
    """Where some places are, as a phrase: by name if they are few, and else by the compass."""
    if (wider := where & ~outlook.finest).any():
        phrases = [words.gettext("in {names}", names=words.listed(_names(outlook, wider, words)))]
        within = [place_names(outlook, where & outlook.finest, words)] if (where & outlook.finest).any() else []
        return words.listed(phrases + within)
    others = outlook.finest & ~where
    if not others.any() and (where.sum() > 1 or not outlook.dim):
        return words.gettext("across the whole area")
    if outlook.dim and where.sum() <= _MOST_NAMED:
        names = words.listed(_names(outlook, where, words))
        return words.gettext(N_("in {names}") if outlook.dim == "region" else N_("at {names}"), names=names)
    if outlook.dim and others.sum() <= _MOST_NAMED:
        return words.gettext("everywhere except {names}", names=words.listed(_names(outlook, others, words)))
    if _share(outlook, where) >= _NEARLY_ALL:
        return words.gettext("in most places")
    if outlook.compass:
        filled, partly = outlook.compass.locate(where)
        phrases = [PARTS[point][1] for point in filled] + [PARTS[point][2] for point in partly]
        if _share(outlook, where) >= _MOST:
            named = words.listed([words.gettext(PARTS[point][1]) for point in filled])
            return words.gettext(
                N_("in most places, including {where}") if filled else N_("in most places"), where=named
            )
        widespread = N_("in many places") if _share(outlook, where) > 1 / 3 else N_("in scattered places")
        return words.listed([words.gettext(phrase) for phrase in phrases or [widespread]])
    names = ", ".join(_names(outlook, where, words)[:_MOST_NAMED])
    more = int(where.sum()) - _MOST_NAMED
    return words.ngettext(
        "at {names} and {count} other place", "at {names} and {count} other places", more, names=names
    )


def _dry(outlook: Outlook, dry: np.ndarray, words: Translator) -> str:
    """A third of weeks may have no rain even within the wet season."""
    sentence = (
        N_("It is often dry at this time of year {where}.") if outlook.weekly else N_("It is the dry season {where}.")
    )
    return words.gettext(sentence, where=place_names(outlook, dry, words))


def _leanings(outlook: Outlook, among: np.ndarray, words: Translator) -> str:
    """Each favoured category and where, the most widespread first."""
    groups = {category: among & (outlook.category == category) for category in range(3)}
    order = sorted((at for at in groups if groups[at].any()), key=lambda at: -_share(outlook, groups[at]))
    outcomes = _OUTCOMES.get(outlook.quantity, _OUTCOMES["other"])
    clauses = [
        words.gettext(outcomes[category], where=place_names(outlook, groups[category], words))
        for category in order
        if category == order[0] or _worth_mention(outlook, groups[category])
    ]
    while clauses[1:]:
        clauses[:2] = [words.gettext("{first}; {second}", first=clauses[0], second=clauses[1])]
    return "".join(clauses)


def _worth_mention(outlook: Outlook, where: np.ndarray) -> bool:
    """A region or an adjustment always is. A few cells or stations among very many are left to the map."""
    always = not outlook.by_parts or outlook.adjusted[where].any()
    return bool(where.any() and (always or _share(outlook, where) >= _TOO_SMALL_TO_MENTION))


def _share(outlook: Outlook, where: np.ndarray) -> float:
    return float(outlook.weights[where].sum() / outlook.weights.sum())


def _names(outlook: Outlook, where: np.ndarray, words: Translator) -> list[str]:
    return [place_name(words, outlook.names[at], outlook.kinds[at]) for at in outlook.order if where[at]]
