"""Latitudes and longitudes as people write them."""

import math
import re

from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import CODES, Unreadable, is_blank, signed, simplified

_NEGATIVE = "s|south|sud|sur|sul|selatan|ls|w|o|west|ouest|oeste|barat|bb"
_POSITIVE = "n|north|nord|norte|utara|lu|e|east|est|este|leste|timur|bt"
WITH_HEMISPHERE = f"(({_NEGATIVE}|{_POSITIVE}) )?({{}})( (deg(rees)? ?)?({_NEGATIVE}|{_POSITIVE}))?"
"""A pattern for a heading that may name its hemisphere."""


def hemisphere(text: Cell) -> int | None:
    """-1 if a heading, label or cell names the south or the west, 1 for the north or the east, and else None."""
    plain = simplified(text.replace("º", " ") if isinstance(text, str) else text)
    names = re.findall(r"[a-z]+", re.sub(r"deg(rees?)?|d ?m ?s|\d", " ", plain))
    signs = {sign for sign, side in ((-1, _NEGATIVE), (1, _POSITIVE)) if not set(side.split("|")).isdisjoint(names)}
    # "South negative" and "(-S)" say how the sign is used, and not where the stations are.
    explains_sign = re.search(r"neg|posi|[(\[ ,/]\s*[-+]|[a-z][-+]\s*[)\],/]", plain)
    return signs.pop() if len(signs) == 1 and not explains_sign else None


def as_degrees(cell: Cell, limit: float, side: int | None = None) -> float:
    """Decimal degrees, or degrees, minutes and seconds. With no sign or compass letter they are on the `side` given."""
    text = simplified(cell.replace("º", "°") if isinstance(cell, str) else cell)
    if is_blank(text):
        return math.nan
    text = signed(re.sub(r"^\((.*)\)$", r"-\1", text))
    parts = [float(part.replace(",", ".")) for part in re.findall(r"(?:\d+(?:[.,]\d+)?|[.,]\d+)(?:e[-+]\d+)?", text)]
    letters = re.sub(r"e[-+]\d|[^a-z]|deg", "", text)
    size = sum(part / 60**place for place, part in enumerate(parts[:3]))
    if (-size if text.startswith("-") else size) in CODES and size > limit:
        return math.nan
    if (letters and not hemisphere(letters)) or not 1 <= len(parts) <= 3 or max(parts[1:], default=0) >= 60:
        raise Unreadable("is not a position in degrees. Write it as 12.5, -12.5 or 12°30'S")
    if size > limit:
        raise Unreadable(f"is not a position: it is over {limit:g} degrees. Are latitude and longitude swapped?")
    return size * (-1 if text.startswith("-") else hemisphere(letters) or side or 1)


def side_under(heading: Cell, cells: list[Cell]) -> int | None:
    """The hemisphere that a heading gives to the plain numbers under it."""
    side = hemisphere(heading)
    signs = {
        text[0] == "-"
        for text in map(simplified, cells)
        if re.fullmatch(r"-?\d{1,3}([.,]\d*)?", text)
        and text.strip("-0.,")
        and text not in ("-99", "-999", "-99.9", "-99.99", "-999.0", "-999.9")
    }
    if side == -1 and len(signs) == 2:
        raise Unreadable(
            "names the south or the west, but only some of its numbers are negative. Take that word out, "
            "and give each its sign"
        )
    return side
