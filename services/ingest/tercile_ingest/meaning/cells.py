"""Numbers as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property, lru_cache

from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.quality import MISSING_CODES
from tercile_shared.job import InputFile
from tercile_shared.months import plain

CODES = frozenset((*MISSING_CODES, 9999.0, 9999.9, 99999.0, 8888.0, -88.8, -8888.0))
_MISSING = re.compile(
    r"[-–—*.?_/ ]*|x+|n\.?[/ ]?[ad]\.?|<na>|nan|null|none|m|mv|miss(ing)?|no ?data|s/?[di]|#[\w/]+[!?]?|\\n"
)
_TRACE = re.compile(r"t|tr\.?|tra[czç][eao]s?|nil|ttu|< ?0?[.,]\d+|< ?1")
_ORDINARY = re.compile(r"-?[0-9]+(\.[0-9]{1,2})?")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {".": re.compile(r"[-+]?\d{1,3}([, ']\d{3})+(\.\d*)?"), ",": re.compile(r"[-+]?\d{1,3}([. ']\d{3})+(,\d*)?")}
_ESTIMATE = re.compile(r"\[ ?(.*\d) ?\]|\( ?([-+].*\d) ?\)|(.*\d) ?(?:\*{1,2}|#|e|est\.?)|[*~] ?(.*\d)")
_BRACKETED = re.compile(r"\( ?([\d.,][\d.,' ]*)\)")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")


class Unreadable(ValueError):
    """A cell that is not what its column needs. The caller says where it is."""


@lru_cache(maxsize=65536)
def simplified(cell: Cell) -> str:
    """Lower-case text with ASCII digits and signs, without a spreadsheet's marks for "keep as text"."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    text = plain(as_typed(cell[:300])).replace("−", "-").replace("٫", ".").replace("’", "'")
    return text if text.isascii() else "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


def as_typed(text: str) -> str:
    return re.sub(r'^\'|^="(.*)"$', r"\1", text) if text.startswith(("'", "=")) else text


def label(cell: Cell) -> str:
    """A name as it was written."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def is_number(cell: Cell) -> bool:
    return bool(_PLAIN.fullmatch(simplified(cell)))


def as_number(cell: Cell) -> float | None:
    """A number that has no marks and no grouping of thousands."""
    if not isinstance(cell, str):
        return cell
    text = cell if _PLAIN.fullmatch(cell) else simplified(cell)
    return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else None


def is_blank(cell: Cell) -> bool:
    return bool(_MISSING.fullmatch(simplified(cell)))


def is_bracketed(cell: Cell) -> bool:
    """Such as (23.5), which a register means as an estimate and a spreadsheet as a negative number."""
    return bool(_BRACKETED.fullmatch(simplified(cell)))


def whole_number(cell: Cell) -> int | None:
    text = simplified(cell)
    if re.fullmatch(r"\d(\.\d+)?e\+0?\d", text):
        text = f"{float(text):.15g}"
    match = re.fullmatch(r"\+?(\d{1,9})(?:[.,]0*)?", text)
    return int(match[1]) if match else None


def roman_number(cell: Cell) -> int | None:
    return _ROMAN.index(text) + 1 if (text := simplified(cell)) in _ROMAN else None


def signed(text: str) -> str:
    """Spreadsheets also write a negative number with its sign last."""
    return re.sub(r"^(.*\d)-$", r"-\1", text).replace("–", "-")


class Numbers:
    """Reads one table's values: `Numbers(cells, file)(cell)`. Missing codes give NaN and trace marks 0.

    The table's other `cells` settle whether 1,234 is about one or about a thousand. A number in round brackets gives
    its size, and leaves its sign to the caller. `missing` and `zero` are a producer's own codes.
    """

    def __init__(
        self, cells: Iterable[Cell], file: InputFile, missing: Iterable[float] = (), zero: Iterable[float] = ()
    ) -> None:
        self._cells, self._file = cells, file
        self._gap_marks = {simplified(code) for code in (file.options.missing or "").split(",")}
        marks = map(simplified, file.options.zero.split(",")) if file.options.zero else ()
        self._zero_marks = {"" if mark == "blank" else mark for mark in marks}
        self.gap_codes = {*missing, *(n for n in map(as_number, self._gap_marks) if n is not None)}
        self._zero_codes = {*zero} - self.gap_codes | {n for n in map(as_number, self._zero_marks) if n is not None}
        self.marks: dict[str, dict[str, None]] = {"missing": {}, "trace": {}, "estimate": {}}
        """The marks that were met."""

    def __call__(self, cell: Cell) -> float:
        value = float(cell) if not isinstance(cell, str) or _ORDINARY.fullmatch(cell) else self._marked(cell)
        if value in self._zero_codes:
            return 0.0
        if value in CODES or value in self.gap_codes or (math.isnan(value) and cell != ""):
            self.marks["missing"][label(cell)] = None
            return math.nan
        return value

    def _marked(self, cell: str) -> float:
        text = simplified(cell)
        if text in self._zero_marks:
            return 0.0
        if text in self._gap_marks or _MISSING.fullmatch(text):
            return math.nan
        if _TRACE.fullmatch(text):
            self.marks["trace"][label(cell)] = None
            return 0.0
        if estimate := _ESTIMATE.fullmatch(text):
            self.marks["estimate"][label(cell)] = None
        inner = estimate or _BRACKETED.fullmatch(text)
        value = self._number(
            signed(next(filter(None, inner.groups())) if inner else text.removesuffix("mm")).strip(), cell
        )
        return -value if inner and not estimate and -value in CODES and value >= 999 else value

    def _number(self, text: str, cell: str) -> float:
        if _EITHER.fullmatch(text):
            if self._decimal is None and "," in text:
                comma, point = (self._file.option("decimal", mark) for mark in ("comma", "point"))
                raise Unreadable(f"could have a decimal or a thousands comma. Set {comma} or {point}")
            decimal = self._decimal or "."
            return float(text.replace(",", ".") if decimal in text else re.sub("[.,]", "", text))
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        for decimal, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                return float(re.sub(rf"[^-\d{decimal}]", "", text).replace(",", "."))
        remedy = f", or if it marks a gap, pass {self._file.option('missing', cell)}"
        raise Unreadable("is not a number. Correct it" + remedy * ("," not in cell and len(cell) <= 40))

    @cached_property
    def _decimal(self) -> str | None:
        if self._file.options.decimal:
            return "," if self._file.options.decimal == "comma" else "."
        texts = {simplified(cell) for cell in self._cells if isinstance(cell, str) and not _EITHER.fullmatch(cell)}
        telling = [text for text in texts if _PLAIN.fullmatch(text) and not _EITHER.fullmatch(text)]
        marks = {mark for text in telling for mark in ".," if mark in text}
        marks |= {
            m for text in texts for m, form in _GROUPED.items() if form.fullmatch(text) and {".", ","} <= set(text)
        }
        return marks.pop() if len(marks) == 1 else None
