"""A model's name, as what is left of a file's name without its dates, its variable and words such as "hindcast"."""

import re
from collections.abc import Collection
from contextlib import suppress

from tercile_shared.months import named_month, parse_season, plain
from tercile_shared.records import DatasetSummary

_SUFFIXES = re.compile(
    r"(\.(nc[34]?|cdf|netcdf|h(df)?5|gri?b[12]?|zarr|tsv|csv|txt|dat|bin|ctl|tiff?|xls[xmb]?|ods|zip|tar|t?gz|bz2|xz))+$",
    re.IGNORECASE,
)
# A dot between a digit and a short number belongs to a version, as in GEM5.2.
_WORD = re.compile(r"([\s_.,+()\[\]-]*)((?:[^\s_.,+()\[\]-]|(?<=\d)\.(?=\d{1,2}(?!\d)))+)")
_ROLES = r"(re-?)?forecasts?|hindcasts?|[fh]csts?|rfcst|realtime|pr[eé]visions?|pron[oó]sticos?|previs[aã]o"
_ROLE = re.compile(rf"({_ROLES})(\d{{4,8}})?$|^({_ROLES})|^[fh](19|20)\d\d$|^(fc|hc|hind|fcast|hcast)$", re.IGNORECASE)
_YEAR = r"(19|20)\d\d"
_DATE = re.compile(rf"(ini|init|ic|start|[sy])?({_YEAR}(\d\d){{0,4}}(t\d+z?)?)(ic)?")
_MONTH = re.compile(rf"(?:ini|init|ic|start)?(?:{_YEAR})?(?P<word>[^\W\d]{{3,}}?)(?:ic|start)?(?:{_YEAR})?")
_MEMBERS = re.compile(r"(mem|members?|ens)\d{1,3}|r\d+i\d+p\d+(f\d+)?|cf|pf")
# These might be a model's name or version too, so they count only for a file of one member. IRI's are 1.0, 2.0...
_ONE_MEMBER = re.compile(r"[emr]\d{1,3}|\d+\.0")
# Of a sub-seasonal ensemble, the control and the other members come in files of their own.
_PART_OF_ENSEMBLE = re.compile(r"cf|pf|control|ctrl|ctl|perturbed|pert|[cp]\d\d")
_SAYS_NOTHING = re.compile(
    r"prcp|prec|precip(itation)?|pr|t?prate|tp|apcp|aprod|rain(fall)?|rf|rr|total|t2m|2m|2t|tas|tmp(2m)?|tref|temp"
    r"|temperature|sst|tos|tmpsfc|ens(emble)?|(ens)?mean|members?|mon|month(ly|s)?|seasonal|single|levels|none|ini|init"
    r"|ic|start|leads?|(l|lead|ld)\d{1,2}|to|data(set)?s?|downloads?|files?|inputs?|outputs?|raw|models?|copy|latest"
    r"|adaptor|mars|internal|[0-9a-f]{8,}|[\d.]{7,}"
)
_OBSERVED = re.compile(
    r"obs|observ\w*|chirps?\w*|era5?(land)?|gpcc|gpcp|cru|cmap\w*|imerg|tamsat|enacts|ghcn\w*|e?obs|ersst\w*|oisst\w*"
    r"|(re)?analysis|gauges?|stations?"
)


def name_in(text: str, summary: DatasetSummary | None = None) -> str:
    """Of a file or folder. Its spelling is kept, and so is whatever may be a version. It may be empty."""
    text = re.sub(rf"\(\d+\)|adaptor\.mars\.[\w.-]*|{_YEAR}-[01]\d-[0-3]\d(?!\d)", "", _SUFFIXES.sub("", text))
    kept, after_date = [], False
    for gap, whole in _WORD.findall(text):
        word = _ROLE.sub("", whole)
        is_date = _is_date(plain(word), summary.start_months if summary else (), after_date)
        if word and not is_date and not _is_noise(plain(word), summary):
            kept.append((gap[-1:] if gap[-1:] in "-_. " else " ") + word)
        after_date = is_date
    return "".join(kept).strip("-_. ")


def words_in(name: str) -> list[str]:
    return [plain(word) for _, word in _WORD.findall(name)]


def key_of(name: str) -> str:
    """The same for CFSv2, cfsv2 and CFS-v2."""
    return "".join(words_in(name))


def are_akin(one: str, other: str) -> bool:
    """Whether one name only adds words to the other, as NCEP-CFSv2 does. A word with a digit may be a version."""
    fewer, more = sorted((set(words_in(one)), set(words_in(other))), key=len)
    return bool(fewer) and fewer <= more and not any(letter.isdigit() for word in more - fewer for letter in word)


def says_forecast(name: str) -> bool:
    return any(_ROLE.search(word) for word in words_in(name))


def says_observed(name: str) -> bool:
    return any(_OBSERVED.fullmatch(word) for word in words_in(name))


def says_member(name: str, summary: DatasetSummary | None) -> bool:
    members = summary.sizes.get("member", 0) if summary else 0
    patterns = [_MEMBERS] * (members > 0) + [_ONE_MEMBER] * (members == 1)
    patterns += [_PART_OF_ENSEMBLE] * bool(summary and summary.in_days)
    return any(pattern.fullmatch(word) for pattern in patterns for word in words_in(name))


def _is_date(word: str, start_months: Collection[int], after_date: bool) -> bool:
    """A bare number may be a system's, so it is a month only if it has two digits and the file starts in that month."""
    if re.fullmatch(r"\d\d", word, re.ASCII):
        return int(word) in start_months or (after_date and int(word) <= 31 and word[0] == "0")
    if _DATE.fullmatch(word):
        return True
    if match := _MONTH.fullmatch(word):
        with suppress(ValueError):
            return bool(named_month(match["word"]) or parse_season(match["word"]))
    return False


def _is_noise(word: str, summary: DatasetSummary | None) -> bool:
    variable = (summary and summary.variable) or ""
    return bool(_SAYS_NOTHING.fullmatch(word)) or word == plain(variable) or says_member(word, summary)
