"""What a bulletin holds, in one language. All of it is plain text, which no writer may read as markup."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from tercile_shared.languages import Direction, direction_of

# XML cannot hold the first kinds, and a stray change of direction would reverse the numbers that follow it.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u2028\u2029]")
_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069\r]")
# The scripts from Devanagari to Myanmar, and Khmer, stack their letters.
STACKING = re.compile("[\u0900-\u109f\u1780-\u17ff\u19e0-\u19ff]")
_LINE_HEIGHT, _STACKED_LINE_HEIGHT = 1.3, 1.55


@dataclass(frozen=True)
class Text:
    text: str
    direction: Direction
    language: str = ""
    """Its tag, if it is known to differ from the bulletin's."""
    line_height: float = _LINE_HEIGHT

    @classmethod
    def of(cls, text: str, direction: Direction, language: str = "") -> "Text":
        """`direction` is for text with no letters."""
        text = printable(text)
        height = _STACKED_LINE_HEIGHT if STACKING.search(text) else _LINE_HEIGHT
        return cls(text, direction_of(text) or direction, language, height)


@dataclass(frozen=True)
class Picture:
    png: bytes = field(repr=False)
    width: float
    """In millimetres, as is the height."""
    height: float
    description: str


@dataclass(frozen=True)
class Section:
    heading: Text
    paragraphs: list[Text]


@dataclass(frozen=True)
class Column:
    heading: Text
    share: float
    """Its width beside the others'."""
    numeric: bool = False


@dataclass(frozen=True)
class Cell:
    content: Text
    strong: bool = False
    colour: str = ""
    """That of a swatch before the text."""


@dataclass(frozen=True)
class Row:
    cells: list[Cell]
    key: str = ""
    """Its number on the map."""


@dataclass(frozen=True)
class Table:
    heading: Text
    columns: list[Column]
    rows: list[Row]
    notes: list[Text]
    by_period: bool = False
    """Whether each column after the first is a period."""

    @property
    def keyed(self) -> bool:
        return any(row.key for row in self.rows)


@dataclass(frozen=True)
class Bulletin:
    """In reading order."""

    language: str
    direction: Direction
    agency: Text
    logo: Picture | None
    issue: Text
    title: Text
    period: str
    marks: list[Text]
    """That it is a draft, a correction, corrected since, or synthetic. Repeated on every page."""
    note: list[Text]
    headline: Text
    detail: Text
    map: Picture | None
    beside_map: list[Section]
    summary: Section | None
    signature: Text
    tables: list[Table]
    small_print: list[Text]
    map_print: list[Text]
    """The small print that goes wherever the map goes."""

    @property
    def letters(self) -> str:
        """Every character that it prints."""
        return "".join(sorted(set("".join(_strings(self)))))


def printable(text: str) -> str:
    return unicodedata.normalize("NFC", _UNPRINTABLE.sub(" ", _OVERRIDES.sub("", text))).strip()


def _strings(part: object) -> Iterator[str]:
    if isinstance(part, str):
        yield part
    elif isinstance(part, list) or hasattr(part, "__dataclass_fields__"):
        for item in part if isinstance(part, list) else vars(part).values():
            yield from _strings(item)
