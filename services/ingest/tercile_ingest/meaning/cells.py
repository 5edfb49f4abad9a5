"""Numbers, dates and positions as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property, lru_cache

from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.quality import MISSING_CODES
from tercile_shared.months import named_month, plain
from tercile_shared.read_options import ReadOptions

Stamp = tuple[int, int, int]
"""Year, month and day; the day is 0 where only a month is given."""

_MISSING = re.compile(
    r"[-–—*.?_/ ]*|x+|n\.?[/ ]?[ad]\.?|<na>|nan|null|none|m|mv|miss(ing)?|no ?data|s/?[di]|#[\w/]+[!?]?|\\n"
)
_TRACE = re.compile(r"t|tr\.?|tra[czç][eao]s?|nil|< ?0?[.,]\d+|< ?1")
_CODES = frozenset((*MISSING_CODES, 9999.0, 9999.9, 99999.0, 8888.0, -88.8, -8888.0))
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {".": re.compile(r"[-+]?\d{1,3}([, ']\d{3})+(\.\d*)?"), ",": re.compile(r"[-+]?\d{1,3}([. ']\d{3})+(,\d*)?")}
_CLOCK = re.compile(r"[ t]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$")
_COMPACT = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(?:[012]\d)?)?(?:\.0*)?")
# The year, the month and the number of a dekad or pentad, as IRI's CDT writes them.
_PART_OF_MONTH = re.compile(r"(\d{4})(\d\d)([1-6])")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_FIRST_YEAR, _LAST_YEAR = 1700, 2400


class Unreadable(ValueError):
    """A cell that is not what its column needs. The caller says where it is."""


@lru_cache(maxsize=65536)
def simplified(cell: Cell) -> str:
    """Lower-case text with ASCII digits and signs, without a spreadsheet's marks for "keep as text"."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    text = plain(re.sub(r'^\'|^="(.*)"$', r"\1", cell[:300])).replace("−", "-").replace("٫", ".").replace("’", "'")
    return text if text.isascii() else "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


def label(cell: Cell) -> str:
    """A name as it was written."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def is_number(cell: Cell) -> bool:
    return bool(_PLAIN.fullmatch(simplified(cell)))


def is_blank(cell: Cell) -> bool:
    return bool(_MISSING.fullmatch(simplified(cell)))


class Numbers:
    """Reads one table's values: `Numbers(cells, options)(cell)`. Missing codes give NaN and trace marks 0.

    The table's other `cells` settle whether 1,234 is about one or about a thousand.
    """

    def __init__(self, cells: Iterable[Cell], options: ReadOptions) -> None:
        self._cells, self._options = cells, options
        self._own_codes = {simplified(code) for code in (options.missing or "").split(",")}
        marks = map(simplified, options.zero.split(",")) if options.zero else ()
        self._zeros = {"" if mark == "blank" else mark for mark in marks}
        self._known: dict[Cell, float] = {}
        self.marks: dict[str, set[str]] = {"missing": set(), "trace": set()}
        """The marks that were met."""

    def __call__(self, cell: Cell) -> float:
        if cell not in self._known:
            self._known[cell] = self._read(cell)
        return self._known[cell]

    def _read(self, cell: Cell) -> float:
        text = simplified(cell)
        if text in self._zeros:
            return 0.0
        if text in self._own_codes or _MISSING.fullmatch(text):
            value = math.nan
        elif _TRACE.fullmatch(text):
            self.marks["trace"].add(label(cell))
            return 0.0
        else:
            value = self._number(text.removesuffix("mm").strip()) if isinstance(cell, str) else cell
        if math.isnan(value) or value in _CODES:
            self.marks["missing"].update([label(cell)] if text else [])
            return math.nan
        return value

    def _number(self, text: str) -> float:
        text = _signed(text)
        if _EITHER.fullmatch(text):
            if self._decimal is None and "," in text:
                raise Unreadable("could have a decimal or a thousands comma. Set --decimal comma or --decimal point")
            decimal = self._decimal or "."
            return float(text.replace(",", ".") if decimal in text else re.sub("[.,]", "", text))
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        for decimal, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                return float(re.sub(rf"[^-\d{decimal}]", "", text).replace(",", "."))
        raise Unreadable("is not a number. Correct it, or if it marks a gap, name it with --missing")

    @cached_property
    def _decimal(self) -> str | None:
        if self._options.decimal:
            return "," if self._options.decimal == "comma" else "."
        texts = {simplified(cell) for cell in set(self._cells) if isinstance(cell, str)}
        telling = [text for text in texts if _PLAIN.fullmatch(text) and not _EITHER.fullmatch(text)]
        marks = {mark for text in telling for mark in ".," if mark in text}
        marks |= {
            m for text in texts for m, form in _GROUPED.items() if form.fullmatch(text) and {".", ","} <= set(text)
        }
        return marks.pop() if len(marks) == 1 else None


def whole_number(cell: Cell) -> int | None:
    text = simplified(cell)
    if re.fullmatch(r"\d(\.\d+)?e\+0?\d", text):
        text = f"{float(text):.15g}"
    match = re.fullmatch(r"\+?(\d{1,9})(?:[.,]0*)?", text)
    return int(match[1]) if match else None


def as_year(cell: Cell) -> tuple[int, bool] | None:
    """A year, and whether it is written as running into the next, as 1981/82 is."""
    text = simplified(cell).rstrip("*年")
    if match := re.fullmatch(r"(\d)[,. ']?(\d{3})(?:[.,]0*)?(?: ?[-/–] ?(\d\d|\d{4}))?", text):
        year = int(match[1] + match[2])
        if _FIRST_YEAR <= year <= _LAST_YEAR and (not match[3] or int(match[3]) % 100 == (year + 1) % 100):
            return year, bool(match[3])
    return None


def as_month(cell: Cell) -> int | None:
    number = whole_number(cell) or roman_number(cell)
    return (number if 1 <= number <= 12 else None) if number is not None else named_month(simplified(cell))


def roman_number(cell: Cell) -> int | None:
    return _ROMAN.index(text) + 1 if (text := simplified(cell)) in _ROMAN else None


def as_degrees(cell: Cell, limit: float) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a compass letter."""
    text = simplified(cell.replace("º", "°") if isinstance(cell, str) else cell)
    if is_blank(text):
        return math.nan
    text = _signed(text)
    parts = [float(part.replace(",", ".")) for part in re.findall(r"(?:\d+(?:[.,]\d+)?|[.,]\d+)(?:e[-+]\d+)?", text)]
    letters = re.sub(r"e[-+]\d|[^a-z]|deg", "", text)
    negative = text.startswith("-") or letters in ("s", "w", "o", "south", "west")
    value = sum(part / 60**place for place, part in enumerate(parts[:3])) * (-1 if negative else 1)
    if value in _CODES and abs(value) > limit:
        return math.nan
    known = letters in ("", "n", "s", "e", "w", "o", "north", "south", "east", "west")
    if not known or not 1 <= len(parts) <= 3 or max(parts[1:], default=0) >= 60:
        raise Unreadable("is not a position in degrees. Write it as 12.5, -12.5 or 12°30'S.")
    if abs(value) > limit:
        raise Unreadable(f"is not a position: it is over {limit:g} degrees. Are latitude and longitude swapped?")
    return value


def _signed(text: str) -> str:
    """Spreadsheets also write a negative number in brackets, or with its sign last."""
    return re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text).replace("–", "-")


def as_dates(cells: Sequence[Cell], order: str | None = None) -> list[Stamp | None]:
    """A column of dates; None for what is not one. The whole column settles whether day or month comes first."""
    readings = {cell: _date_readings(cell) for cell in set(cells)}
    either = {cell: pair for cell, pair in readings.items() if len(pair) == 2}
    choice = 0 if not either else _date_order(either, order)
    chosen = {cell: found[choice if len(found) == 2 else 0] if found else None for cell, found in readings.items()}
    numbered = {cell: stamp for cell, stamp in chosen.items() if stamp and _PART_OF_MONTH.fullmatch(simplified(cell))}
    step = 10 if max((stamp[2] for stamp in numbered.values()), default=0) <= 3 else 5
    chosen |= {cell: (year, month, (part - 1) * step + 1) for cell, (year, month, part) in numbered.items()}
    return [stamp if (stamp := chosen[cell]) and 1 <= stamp[1] <= 12 and stamp[2] <= 31 else None for cell in cells]


def is_date(cell: Cell) -> bool:
    return any(1 <= month <= 12 and day <= 31 for _, month, day in _date_readings(cell))


def _date_order(either: Mapping[Cell, tuple[Stamp, ...]], order: str | None) -> int:
    if order:
        return int(order == "mdy")
    fitting = [choice for choice in (0, 1) if all(pair[choice][1] <= 12 for pair in either.values())]
    if len(fitting) == 2 and any(first != second for first, second in either.values()):
        # A monthly series keeps to one day of the month.
        steady = [choice for choice in fitting if {pair[choice][2] for pair in either.values()} == {1}]
        fitting = steady if len(either) > 1 else []
    if not fitting:
        example = next((cell for cell, pair in either.items() if pair[0] != pair[1]), "")
        raise Unreadable(f"{example!r} could have its day or its month first. Set --date-order dmy or mdy")
    return fitting[0]


@lru_cache(maxsize=65536)
def _date_readings(cell: Cell) -> tuple[Stamp, ...]:
    """None, one, or two for a date that may be day first or month first."""
    text = _CLOCK.sub("", simplified(cell)).rstrip(".")
    if compact := _COMPACT.fullmatch(text) or _PART_OF_MONTH.fullmatch(text):
        text = "-".join(filter(None, compact.groups()))
    elif re.fullmatch(r"\d{5}(\.\d+)?", text):
        serial = date(1899, 12, 30) + timedelta(days=int(text[:5]))
        return ((serial.year, serial.month, serial.day),)
    elif re.fullmatch(r"\d{4}\.\d", text):
        text += "0"  # October 1981 as the number 1981.10.
    words = re.findall(
        r"\d{1,9}|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|(?<=\d)m(?=\d)|[年月日]", " ", text)
    )
    numbers = [word for word in words if word.isdecimal()]
    names = [
        named_month(word)
        for word in words
        if not word.isdecimal() and not re.match("(mon|tue|wed|thu|fri|sat|sun)", word)
    ]
    if None in names or len(names) > 1 or len(numbers) + len(names) not in (2, 3) or max(map(len, numbers)) > 4:
        return ()
    year_first = len(numbers[0]) == 4
    year, rest = numbers.pop(0 if year_first else -1), [*filter(None, names), *map(int, numbers)]
    if len(year) == 2 and (names or len(rest) == 2):
        year = str(int(year) + (2000 if int(year) <= date.today().year % 100 + 1 else 1900))
    if not _FIRST_YEAR <= int(year) <= _LAST_YEAR:
        return ()
    if len(rest) == 1 or year_first or names:
        return ((int(year), rest[0], rest[1] if len(rest) == 2 else 0),)
    return (int(year), rest[1], rest[0]), (int(year), rest[0], rest[1])
