"""Any table as sheets: a workbook, separated text, or an archive's fixed columns."""

import re
from typing import NamedTuple

from tercile_ingest.formats.archives import head
from tercile_ingest.formats.delimited import text_sheet
from tercile_ingest.formats.sheets import Sheet, SheetBuilder
from tercile_ingest.formats.text import start_of_text, text_blocks
from tercile_ingest.formats.workbooks import is_spreadsheet, read_workbook
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices


class _FixedColumns(NamedTuple):
    first_line: str
    """A pattern that tells the format."""
    columns: dict[str, tuple[int, int]]
    """Each heading's first and last character, counted from 1 as the format's own description does."""
    heading_line: str | None = None


_GHCN_DAYS = {
    heading: (first + 8 * (day - 1), last + 8 * (day - 1))
    for day in range(1, 32)
    for heading, first, last in ((str(day), 22, 26), (f"Q flag {day}", 28, 28))
}
_FIXED = (
    # GHCN-Daily's .dly
    _FixedColumns(
        r"[A-Z]{2}[A-Z\d_-]{9}\d{6}[A-Z\d*]{4}[ \d-]{4}\d",
        {"Station": (1, 11), "Year": (12, 15), "Month": (16, 17), "Element": (18, 21)} | _GHCN_DAYS,
    ),
    # GSOD's .op
    _FixedColumns(
        r"STN--- WBAN +YEARMODA",
        {"Station": (1, 12), "Date": (15, 22), "TEMP": (25, 30), "DEWP": (36, 41), "MAX": (103, 108)}
        | {"MIN": (111, 116), "PRCP": (119, 123), "PRCP_ATTRIBUTES": (124, 124)},
        heading_line="STN---",
    ),
)


def read_sheets(file: InputFile, notices: Notices) -> list[Sheet]:
    if is_spreadsheet(head(file), file):
        return read_workbook(file)
    start = start_of_text(file, 1000) or ""
    fixed = next((form for form in _FIXED if re.match(form.first_line, start)), None)
    if fixed is None:
        return [text_sheet(text_blocks(file, notices), file.name)]
    builder, parts = SheetBuilder(file.name), [slice(first - 1, last) for first, last in fixed.columns.values()]
    for block in text_blocks(file, notices):
        lines = ["" if line.startswith(fixed.heading_line or "\n") else line for line in block.splitlines()]
        builder.add_rows([[line[part] for part in parts] for line in lines])
    return [builder.sheet(header=list(fixed.columns))]
