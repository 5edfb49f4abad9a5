"""The sheets of xlsx, xls, xlsb and ods."""

import json
import re
import subprocess
import sys
import zipfile

from tercile_ingest.formats import workbook_process
from tercile_ingest.formats.archives import head, is_workbook, zip_names
from tercile_ingest.formats.delimited import text_sheet
from tercile_ingest.formats.sheets import Sheet, sheet_of, trimmed
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.months import plain
from tercile_shared.notices import listed

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_SECONDS = 300


def read_workbook(file: InputFile) -> list[Sheet]:
    """The sheets that the options name, or all that hold anything."""
    sheets = [_unpasted(sheet_of(rows, file.name, trimmed(name))) for name, rows in _cells(file)]
    wanted, names = file.options.sheet, {plain(sheet.name): sheet for sheet in sheets}
    if wanted is None:
        return [sheet for sheet in sheets if sheet.lengths.any()]
    chosen = [plain(wanted)] if plain(wanted) in names else [plain(name) for name in wanted.split(",")]
    if not names.keys() >= set(chosen):
        raise InputError(f"{file.name} has no sheet {wanted!r}. It has: {listed([s.name for s in sheets], 40)}.")
    return [names[name] for name in chosen]


def _unpasted(sheet: Sheet) -> Sheet:
    """A text table that was opened with the wrong separator sits whole in the first column."""
    lines = [str(cell) for cell in sheet.column(0)] if sheet.lengths.max(initial=0) == 1 else []
    if sum(bool(re.search("[,;\t]", line)) for line in lines) <= 2:
        return sheet
    return text_sheet(["\n".join(lines)], sheet.file_name, sheet.name)


def is_spreadsheet(start: bytes, file: InputFile) -> bool:
    return start.startswith(_OLD_EXCEL) or (start.startswith(b"PK") and is_workbook(zip_names(file)))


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
