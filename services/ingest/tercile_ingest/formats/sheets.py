"""A workbook's sheets or a text table, as rows of cells."""

import csv
import io
import json
import re
import subprocess
import sys
import unicodedata
import zipfile
from dataclasses import dataclass
from typing import TypeAlias

from tercile_ingest.formats import workbook_process
from tercile_ingest.formats.archives import head, is_workbook, zip_names
from tercile_ingest.formats.text import read_text
from tercile_ingest.meaning.quality import listed
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.months import plain
from tercile_shared.notices import Notices

Cell: TypeAlias = str | float
"""Trimmed text, "" if empty, or a number that a workbook stored as one. Its dates are ISO text."""

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_SECONDS = 300
_SPACE = " \t\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"


@dataclass(frozen=True)
class Sheet:
    """Row n of the file is `rows[n - 1]`. Rows have no empty cells at their end, so they differ in length."""

    name: str
    """Empty for a text table."""
    rows: list[list[Cell]]
    file_name: str
    spaced: bool = False
    """Its columns are parted by spaces, so an empty cell leaves no trace."""

    def place(self, row: int | None = None) -> str:
        """For messages, such as "rain.xlsx, sheet Dhaka, row 12"."""
        sheet = f", sheet {self.name}" if self.name else ""
        return f"{self.file_name}{sheet}" + ("" if row is None else f", {'row' if self.name else 'line'} {row + 1}")


def is_spreadsheet(start: bytes, file: InputFile) -> bool:
    return start.startswith(_OLD_EXCEL) or (start.startswith(b"PK") and is_workbook(zip_names(file)))


def read_sheets(file: InputFile, notices: Notices) -> list[Sheet]:
    """The sheets of xlsx, xls, xlsb or ods that hold anything, or a text table with any separator as one sheet."""
    if not is_spreadsheet(head(file), file):
        text = read_text(file, notices)
        return [Sheet("", _split(text, file), file.name, spaced=_separator(text) is None)]
    sheets = [Sheet(_text(name), _unpasted(list(map(_trimmed, rows)), file), file.name) for name, rows in _cells(file)]
    wanted, names = file.options.sheet, {plain(sheet.name): sheet for sheet in sheets}
    if wanted is None:
        return [sheet for sheet in sheets if any(sheet.rows)]
    chosen = [plain(wanted)] if plain(wanted) in names else [plain(name) for name in wanted.split(",")]
    if not names.keys() >= set(chosen):
        raise InputError(f"{file.name} has no sheet {wanted!r}. It has: {listed([s.name for s in sheets], 40)}.")
    return [names[name] for name in chosen]


def _cells(file: InputFile) -> list[tuple[str, list[list[object]]]]:
    most = Limits().max_workbook_bytes
    too_large = InputError(
        f"{file.name} takes more than {most:,} bytes once opened. Delete stray cells far from the table, split it, "
        "or raise TERCILE_MAX_WORKBOOK_BYTES."
    )
    if _unpacked_size(file) > most:
        raise too_large
    command = [sys.executable, "-P", workbook_process.__file__, str(file.path), str(most)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_WORKBOOK_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise too_large from None
    if done.returncode == workbook_process.TOO_LARGE or re.search(
        rb"memory allocation|MemoryError|limit exceeded", done.stderr
    ):
        raise too_large
    if b"ModuleNotFoundError" in done.stderr:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    if done.returncode:
        raise InputError(f"{file.name} is a workbook that is damaged or has a password. Save a plain copy of it.")
    return list(json.loads(done.stdout))


def _unpacked_size(file: InputFile) -> int:
    if head(file, 2) != b"PK":
        return file.path.stat().st_size
    with zipfile.ZipFile(file.path) as archive:
        return sum(entry.file_size for entry in archive.infolist())


def _text(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip(_SPACE)


def _trimmed(row: list[object]) -> list[Cell]:
    cells = [_text(str(cell)) if isinstance(cell, str | bool) else float(cell) for cell in row]  # type: ignore[arg-type]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _unpasted(rows: list[list[Cell]], file: InputFile) -> list[list[Cell]]:
    """A text table that was opened with the wrong separator sits whole in the first column."""
    if (
        all(len(row) < 2 for row in rows)
        and sum(bool(row) and bool(re.search("[,;\t]", str(row[0]))) for row in rows) > 2
    ):
        return _split("\n".join(str(row[0]) if row else "" for row in rows), file)
    return rows


def _split(text: str, file: InputFile) -> list[list[Cell]]:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    text = "\n" + text[declared.end() :] if declared else text
    separator = declared[1] if declared else _separator(text)
    if separator is None:
        words = (re.findall(r'"[^"]*"|\S+', line) for line in text.split("\n"))
        return [[word.strip('"') for word in line] for line in words]
    rows: list[list[Cell]] = []
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
        for row in reader:
            rows.append(_trimmed(list(row)))
            if reader.line_num > len(rows) + 3:
                raise csv.Error("a quotation mark is never closed")
            rows.extend([] for _ in range(reader.line_num - len(rows)))
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(f"{file.name}, line {len(rows) + 1}: this is not a readable table ({error}).") from error
    return rows


def _separator(text: str) -> str | None:
    """None for columns that are parted by spaces. A comma comes last, since it may be the decimal mark."""
    lines = [re.sub(r'"[^"]*"', '""', line) for line in text[:200_000].split("\n")[:300]]
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    # The last lines outvote a long title.
    lines += lines[-3:] * (len(lines) < 60)
    for mark in "\t;|,":
        if sum(mark in line for line in lines) > len(lines) / 2:
            spaced = sum(bool(re.search(r"\d,\d+ +-?\d+,\d", line)) for line in lines) > len(lines) / 2
            return None if mark == "," and spaced else mark
    return None
