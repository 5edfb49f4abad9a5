"""The seasons and the normal that a set of files suggests, from their summaries alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from tercile_shared.months import ABBREVIATIONS, Season
from tercile_shared.notices import Notices, listed
from tercile_shared.records import DatasetSummary

Summaries = Sequence[DatasetSummary]

WMO_NORMAL = (1991, 2020)
# WMO-No. 1203 asks that a normal have 80% of its years.
_FEWEST_NORMAL_YEARS = 24
_USUAL_LEADS = (1, 2, 3)
_ALL_MONTHS = frozenset(range(1, 13))
# What every provider's model has: starts in every month, and the six months from each.
_DOWNLOADED = frozenset((start, lead) for start in _ALL_MONTHS for lead in range(6))


def seasons_for(observed: Summaries, models: Mapping[str, Summaries], notices: Notices) -> dict[str, Any]:
    """Fields of a specification. A model or observations with no summaries are to be downloaded."""
    every = [summary for summaries in models.values() for summary in summaries]
    if every and not any(summary.start_months for summary in every):
        return _of_undated([*every, *observed], notices)
    span = max((_span(summary) or 1 for summary in every), default=1)
    held = {name: _starts_and_leads(summaries) for name, summaries in models.items()}
    common = frozenset.intersection(*held.values()) if held else _DOWNLOADED
    if short := [name for name, own in held.items() if own == common and any(own < other for other in held.values())]:
        said = f"The seasons and months of issue go as far as the files of {listed(short)}. Other models reach further."
        notices.add("seasons_limited", said, "info")
    slots = common or frozenset().union(*held.values())
    if season := _one_season(observed):
        return _reaching(season, slots, span, notices)
    fields = _rolling(slots, span) if span > 1 else next(filter(None, (_rolling(slots, 1, n) for n in (3, 2, 1))), {})
    if _is_yearly(observed) and len(fields.get("leads", [])) * len(fields.get("starts") or _ALL_MONTHS) > 1:
        said = "The observations have one value a year, and do not say for which season. Choose it."
        notices.add("season_unknown", said)
        return {}
    return _as_one_season(fields) if span > 1 else fields


def normal_for(observed: Summaries, notices: Notices) -> tuple[int, int] | None:
    """Observations with no summaries are to be downloaded, and every provider's go back before 1991."""
    first, last = WMO_NORMAL
    years = {year for s in observed if s.first and s.last for year in range(s.first.year, s.last.year + 1)}
    count = len(years & set(range(first, last + 1)))
    if not observed or count >= _FEWEST_NORMAL_YEARS:
        return WMO_NORMAL
    notices.add(
        "normal_chosen",
        f"The observations have {count} of the years {first}-{last}, and WMO asks for {_FEWEST_NORMAL_YEARS}. So the "
        "normal is that of the years which all the files share.",
        "info",
    )
    return None


def _span(summary: DatasetSummary) -> int | None:
    months = summary.details.get("Months in each value", "")
    return int(months) if months.isdigit() else None


def _starts_and_leads(summaries: Summaries) -> frozenset[tuple[int, int]]:
    slots = frozenset((start, lead) for each in summaries for start in each.start_months for lead in each.leads)
    return slots or _DOWNLOADED


def _is_yearly(observed: Summaries) -> bool:
    """Whether they have one value a year, all dated in one month."""
    dated = [each for each in observed if each.first and each.last]
    months = {day.month for each in dated for day in (each.first, each.last) if day}
    return len(months) == 1 and all(each.is_yearly for each in dated)


def _one_season(summaries: Summaries) -> Season | None:
    first, span = (summaries[0].first, _span(summaries[0])) if summaries else (None, None)
    return Season(first.month, span) if first and span and _is_yearly(summaries) else None


def _reached(slots: frozenset[tuple[int, int]], start: int, lead: int, values: int) -> bool:
    return lead + values <= 12 and all((start, lead + step) in slots for step in range(values))


def _rolling(slots: frozenset[tuple[int, int]], span: int, values: int = 1) -> dict[str, Any]:
    """Seasons of so many `values` of `span` months each, at leads 1, 2 and 3 or else the nearest that there is."""
    reach = {lead: {start for start in _ALL_MONTHS if _reached(slots, start, lead, values)} for lead in range(12)}
    nearest = next((lead for lead in (*range(1, 12), 0) if reach[lead]), None)
    if nearest is None:
        return {}
    leads = [nearest, *(lead for lead in _USUAL_LEADS if lead > nearest and reach[lead] >= reach[nearest])]
    starts = [] if reach[nearest] == _ALL_MONTHS else [ABBREVIATIONS[start - 1] for start in sorted(reach[nearest])]
    return {"starts": starts, "leads": leads, "season_length": span * values}


def _as_one_season(fields: dict[str, Any]) -> dict[str, Any]:
    if len(fields.get("starts", [])) != 1 or len(fields["leads"]) != 1:
        return fields
    first = (ABBREVIATIONS.index(fields["starts"][0]) + fields["leads"][0]) % 12 + 1
    return {"starts": fields["starts"], "targets": [Season(first, fields["season_length"]).name]}


def _reaching(season: Season, slots: frozenset[tuple[int, int]], span: int, notices: Notices) -> dict[str, Any]:
    """The observations' one season, from each start ahead of it that reaches it, or else from its own first month."""
    values = season.span if span == 1 else 1
    starts = [start for start in sorted(_ALL_MONTHS) if _reached(slots, start, (season.first - start) % 12, values)]
    if not starts:
        notices.add("season_unknown", f"The observations are of {season.name}, which the models' files do not reach.")
    ahead = [start for start in starts if start != season.first] or starts
    return {"starts": [ABBREVIATIONS[start - 1] for start in ahead], "targets": [season.name]}


def _of_undated(summaries: Summaries, notices: Notices) -> dict[str, Any]:
    season = next(filter(None, (_one_season([summary]) for summary in summaries)), None)
    if season is None:
        notices.add("season_unknown", "The models' files record no starts. Choose the season and its month of issue.")
        return {}
    notices.add("start_unknown", "The models' files record no start, so the month before the season is proposed.")
    return {"starts": [ABBREVIATIONS[(season.first - 2) % 12]], "targets": [season.name]}
