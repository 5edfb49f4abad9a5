"""Finding the tables in a sheet: their headings, and what titles, notes and footers say of them."""

import re
import string
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning import producers
from tercile_ingest.meaning.cells import is_number, label, simplified
from tercile_ingest.meaning.positions import hemisphere
from tercile_ingest.meaning.roles import role_of, words
from tercile_ingest.meaning.tables.layouts import Layout, layout
from tercile_ingest.meaning.written_dates import as_year, is_date

SEARCHED_ROWS = 100
_TIME_KEYS = {"year", "date", "month", "start"}
_ABOUT_COLUMNS = {"lat", "lon", "name", "id", "other", "units", "area", "town", "area code"}
_MOST_NOTES = 40
_POSITION_WORD = re.compile(
    r"(?i)\b((?:lat(?:itude?)?|lon(?:g|gitude?)?)\b\.?(?: ?[(\[][^)\]]*[)\]]| [SW]\b(?! ?\d+°))?)"
)


@dataclass(eq=False)
class Block:
    sheet: Sheet
    header: list[Cell]
    rows: range
    """The rows under the header, data or not."""
    title_rows: range
    headerless: bool = False
    notes: list[list[Cell]] = field(default_factory=list)
    """What is written beside the table."""
    gap_codes: tuple[float, ...] = ()

    @cached_property
    def layout(self) -> Layout:
        return layout(self.header)

    @cached_property
    def title_lines(self) -> list[str]:
        rows = [*map(self.sheet.__getitem__, self.title_rows[-SEARCHED_ROWS:]), *self.notes]
        between = " " if self.sheet.spaced else " | "
        return [between.join(label(cell)[:300] for cell in row[:50] if cell != "") for row in rows if any(row)]

    @cached_property
    def title(self) -> str:
        return " | ".join(self.title_lines)

    def clues(self, period: str) -> str:
        """What may show who made the table."""
        top = map(self.sheet.__getitem__, self.rows[:SEARCHED_ROWS])
        first = next((row for row in top if any(map(is_number, row[:70]))), [])
        footer = [
            label(cell) for row in self.sheet.rows(self.rows.stop - 15, self.rows.stop) if len(row) < 4 for cell in row
        ]
        header, text = self.header[:70], " ".join([self.title, *footer])
        return producers.clues(
            headings=header, first_row=first[:70], text=text, file=self.sheet.file_name, period=period
        )

    def statement(self, role: str) -> tuple[str, str] | None:
        """What the title gives for a role, as in "Station: Dhaka" or in two cells, and under which word."""
        pieces = [piece.strip(" #") for piece in re.split(r"[|:=;]|, |\s{2,}", self.title) if piece.strip(" #")]
        pieces = [part for piece in pieces for part in self._parted(piece)]
        for before, after in pairwise(pieces):
            is_position = words(before) == "location" and re.match(r"[-+\d]", after)
            if role_of(before) == role and not role_of(after) and not is_position:
                number = re.match(r"[-+]?\d+\.\d+(?= (?![NSEWO]\b)\w)", after) if role in ("lat", "lon") else None
                return number[0] if number else after, before
        return None

    def stated(self, role: str) -> str | None:
        return found[0] if (found := self.statement(role)) else None

    def _parted(self, piece: str) -> list[str]:
        """A piece such as "Dhaka Lat" or "Lat 23.8" is split at the word for a position."""
        first, _, rest = piece.partition(" ")
        if role_of(piece) and hemisphere(piece):
            return [piece]
        if self.sheet.spaced and role_of(first) in ("name", "id") and rest and not role_of(piece):
            return [first, *self._parted(rest)]
        return [part.strip() for part in _POSITION_WORD.split(piece) if part.strip()]

    @cached_property
    def about_columns(self) -> dict[str, int]:
        """The rows near the header that describe each column, such as its latitude, by role."""
        near = [*self.title_rows[-6:], *self.rows[:6]]
        first = min((column.position for column in self.layout.columns), default=1)
        labelled = {row: row_role(self.sheet[row][: max(first, 1)]) for row in near}
        return {role: row for row, role in labelled.items() if role and self.sheet.lengths[row] > first}


def row_role(cells: list[Cell]) -> str | None:
    first = words(next((cell for cell in cells if cell != ""), ""))
    periods = "daily|pentad|dekadal|monthly|seasonal|annual"
    role = role_of(re.sub(f"^({periods}) ", "", first)) or (
        "other"
        if re.search(rf"\b(elev|elv|{periods}\b)", first) and not re.match("annual( total| mean)?$", first)
        else None
    )
    return role if role in _ABOUT_COLUMNS else None


def headed_blocks(sheet: Sheet) -> list[Block]:
    """A header that comes again starts another table, perhaps with its own title."""
    first = first_header(sheet)
    if first is None:
        return []
    tops = _repeats(sheet, first)
    starts = [0, *(_title_start(sheet, top) for top in tops[1:]), len(sheet)]
    return [
        _without_notes(Block(sheet, _completed(sheet, top), range(top + 1, end), range(start, top)))
        for top, start, end in zip(tops, starts, starts[1:], strict=False)
    ]


def _repeats(sheet: Sheet, first: int) -> list[int]:
    """The rows, from this one on, that begin as it does."""
    signature, rows = _signature(sheet[first]), np.arange(first, len(sheet), dtype=np.int32)
    rows = rows[np.minimum(sheet.lengths[first:], 4) == len(signature)]
    if not signature[0][:1].isdigit():
        rows = rows[~sheet.column(0, rows).begin_with(string.digits)]
    for position, text in enumerate(signature):
        rows = rows[sheet.column(position, rows).map(partial(_reads_as, text))]
    return list(rows.tolist())


def _reads_as(text: str, cell: Cell) -> bool:
    return simplified(cell) == text


def _signature(row: list[Cell]) -> list[str]:
    return [simplified(cell) for cell in row[:4]]


def _is_header(row: list[Cell]) -> bool:
    filled = [cell for cell in row if cell != ""]
    if len(filled) < 2 or len(row) > 60_000 or (label(filled[0]).startswith("#") and not any(map(role_of, row))):
        return False
    if (
        row[0] != ""
        and (as_year(row[0]) or is_date(row[0]))
        and is_number(filled[1])
        and not (as_year(filled[1]) or is_date(filled[1]))
    ):
        return False
    found = layout(row)
    statement = len(filled) == 2 and as_year(filled[1]) is not None
    return found.kind in ("months", "days", "years") or (bool(_TIME_KEYS & set(found.keys)) and not statement)


def first_header(sheet: Sheet) -> int | None:
    for row in range(min(len(sheet), SEARCHED_ROWS)):
        if _is_header(sheet[row]) and not _is_prose(sheet, row):
            # Titles and pivot tables put words like "Month" or "Period" above the real header.
            for later in range(row + 1, min(row + 12, len(sheet))):
                cells = sheet[later]
                if _is_header(cells) and (not any(map(is_number, cells)) or layout(cells).kind != "named"):
                    row = later if len(cells) >= sheet.lengths[row] and not _is_prose(sheet, later) else row
                elif sum(map(is_number, cells)) > 1:
                    break
            return row
        if sum(map(is_number, sheet[row])) > 1 and is_dated(sheet[row]):
            return None
    return None


def _is_prose(sheet: Sheet, row: int) -> bool:
    """Between spaces, a sentence about months looks like headings, but is wider than the rows of numbers."""
    if not sheet.spaced or layout(sheet[row]).kind != "named":
        return False
    below = sheet.rows(row + 1, row + SEARCHED_ROWS)
    widths = [len(cells) for cells in below if 2 * sum(map(is_number, cells)) > len(cells) > 1]
    ends_sentence = label(sheet[row][-1]).endswith((".", ":")) and len(sheet[row]) not in widths
    return bool(widths) and (len(sheet[row]) > max(widths) + 2 or ends_sentence)


def _completed(sheet: Sheet, top: int) -> list[Cell]:
    """A header whose blanks are filled from the row above or below, as merged cells leave them."""
    header = sheet[top]
    for other in (*sheet.rows(top - 1, top), *sheet.rows(top + 1, top + 2)):
        if not any(map(is_number, other)):
            for position, cell in enumerate(other[: len(header)]):
                if header[position] == "" and role_of(cell) not in (None, "month", "other", "units"):
                    header[position] = cell
    if not layout(header).columns:
        names = next((row for row in sheet.rows(top - 6, top) if row_role(row) in ("name", "id")), [])
        header += names[len(header) :]
    return header


def _without_notes(block: Block) -> Block:
    """Notes beside a table fill only its first few rows, after an empty column or under a heading such as Station."""
    sheet, header, rows = block.sheet, block.header, block.rows
    lengths = sheet.lengths[rows.start : rows.stop]
    if sheet.spaced or not (lengths > 0).sum() > 3:
        return block
    width = int(np.median(lengths[lengths > 0][-SEARCHED_ROWS * 10 :]))
    width = next((at for at in range(width, len(header)) if header[at] == "" or role_of(header[at])), len(header))
    longer = np.flatnonzero(lengths > width)
    if not longer.size or longer[-1] >= min(_MOST_NOTES, lengths.size - 1):
        return block
    notes = [row[width:] for row in (header, *(sheet[rows.start + n] for n in longer.tolist()))]
    parted = not any(row[0] != "" for row in notes if row)
    labels = [next(cell for cell in row if cell != "") for row in notes if any(row)]
    worded = sum(not is_number(cell) for cell in labels) > len(labels) / 2
    if not worded or not (parted or any(map(role_of, labels[1:]))):
        return block
    return Block(sheet, header[:width], rows, block.title_rows, notes=notes)


def _title_start(sheet: Sheet, top: int) -> int:
    start = top
    while (
        start > top - 10
        and not is_dated(above := sheet[start - 1])
        and sum(map(is_number, above)) < len(sheet[top]) / 3
    ):
        if _signature(above) == _signature(sheet[top]):
            break
        start -= 1
    return start


def is_dated(row: list[Cell]) -> bool:
    first = next((cell for cell in row if cell != ""), "")
    return sum(cell != "" for cell in row) > 1 and (as_year(first) is not None or is_date(first))
