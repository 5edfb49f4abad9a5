"""Text tables with any separator, or with spaces between their columns."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from tercile_ingest.formats.long_text import parted
from tercile_ingest.formats.sheets import Sheet, SheetBuilder
from tercile_shared.errors import InputError

_MOST_LINES_IN_CELL = 4
_LONG_RUN = 20_000
# Fortran leaves no space before a negative number that fills its column.
_RUN_TOGETHER = re.compile(r"-(?<=\d-)(?=\d*\.\d)")
_WORD = re.compile(r'"[^"]*"|\S+')

# A cell may hold a district's whole outline, as in Earth Engine's exports.
csv.field_size_limit(2**26)


def text_sheet(blocks: Iterable[str], file_name: str, name: str = "") -> Sheet:
    """`blocks` are the text in runs of whole lines."""
    blocks = _outside_quotes(iter(blocks))
    first = next(blocks, "")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', first, re.IGNORECASE)
    first = "\n" + first[declared.end() :] if declared else first
    separator = declared[1] if declared else _separator(first)
    builder = SheetBuilder(file_name)
    for block in chain([first], blocks):
        block = block.removesuffix("\n") if separator else _RUN_TOGETHER.sub(" -", block.removesuffix("\n"))
        if len(block) > _LONG_RUN and (cells := parted(block, separator)):
            builder.add_parted(cells)
        else:
            builder.add_rows(_any_rows(block, separator, builder))
    return builder.sheet(name, spaced=separator is None and not name)


def _outside_quotes(blocks: Iterator[str]) -> Iterator[str]:
    """The same text, parted only where no quoted cell runs on into the next line."""
    held = next(blocks, "")
    for block in blocks:
        lines = block.split("\n", _MOST_LINES_IN_CELL) if '"' in held and held.count('"') % 2 else []
        closing = next((n for n, line in enumerate(lines[:-1], 1) if line.count('"') % 2), 0)
        yield held + "".join(f"{line}\n" for line in lines[:closing])
        held = "\n".join(lines[closing:]) if closing else block
    if held:
        yield held


def _separator(text: str) -> str | None:
    """None for columns that are parted by spaces. A comma comes last, since it may be the decimal mark."""
    lines = [re.sub(r'"[^"]*"', '""', line) for line in text[:200_000].split("\n")[:300]]
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    # The last lines outvote a long title.
    lines += lines[-3:] * (len(lines) < 60)
    # So do the lines of numbers, however few they are.
    numeric = [line for line in lines if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))]
    for voters in (lines, numeric):
        for mark in "\t;|,":
            if sum(mark in line for line in voters) > len(voters) / 2:
                spaced = sum(bool(re.search(r"\d,\d+ +-?\d+,\d", line)) for line in voters) > len(voters) / 2
                return None if mark == "," and spaced else mark
    return None


def _any_rows(block: str, separator: str | None, builder: SheetBuilder) -> list[list[str]]:
    if separator is None:
        return [[word.strip('"') for word in _WORD.findall(line)] for line in block.split("\n")]
    rows: list[list[str]] = []
    try:
        reader = csv.reader(io.StringIO(block + "\n"), delimiter=separator, skipinitialspace=separator != " ")
        for row in reader:
            if reader.line_num > len(rows) + _MOST_LINES_IN_CELL:
                raise csv.Error("a quotation mark is never closed")
            rows.append(row)
            while len(rows) < reader.line_num:
                rows.append([])
    except (csv.Error, ValueError, TypeError) as error:
        where = f"{builder.file_name}, line {builder.height + len(rows) + 1}"
        raise InputError(f"{where}: this is not a readable table ({error}). Correct that line.") from error
    return rows
