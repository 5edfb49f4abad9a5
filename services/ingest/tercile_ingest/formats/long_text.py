"""Parting a long run of lines into cells with array operations, without making a Python string of each.

It gives what the csv module does, or declines. General parsers spend their time on cells that repeat.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tercile_ingest.formats.lazy import Array

_NEWLINE, _QUOTE, _SPACE = b'\n" '
_WORD = 8
_MOST_WORDS = 12
_FEW = 0.2
# Odd, so that no two cells of one word share a hash.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_QUOTED = re.compile(r' *"((?:[^"]|"")*)"')


class Parted(NamedTuple):
    which: Array
    """For each cell, row after row, its position among the `distinct`."""
    distinct: Array
    """As bytes, with any quotation marks."""
    widths: Array


def parted(block: str, separator: str | None) -> Parted | None:
    """None for what only the csv module reads: very long cells, and quotation marks that do not enclose a cell."""
    if not (separator or block).isascii() or separator in (" ", '"'):
        return None
    content = block.encode() + b"\n"
    letters = np.frombuffer(content, np.uint8)
    line_ends = letters == _NEWLINE
    between = letters <= _SPACE if separator is None else line_ends | (letters == ord(separator))
    if '"' in block:
        inside = np.bitwise_xor.accumulate((letters == _QUOTE).view(np.uint8)).view(bool)
        if (inside & line_ends).any():
            return None
        between &= ~inside
    ends = np.flatnonzero(between)
    starts = np.concatenate([[0], ends[:-1] + 1])
    lengths, last = ends - starts, np.flatnonzero(line_ends[ends])
    if separator is None:
        filled = lengths > 0
        starts, lengths, last = starts[filled], lengths[filled], np.cumsum(filled)[last] - 1
    if not starts.size or lengths.max() > _WORD * _MOST_WORDS:
        return None
    if (found := _factorised(content, starts, lengths)) is None:
        return None
    index, distinct = found
    quoted = distinct[np.strings.find(distinct, b'"') >= 0] if '"' in block else ()
    if not all(_QUOTED.fullmatch(cell.decode()) and (separator or cell.count(b'"') == 2) for cell in quoted):
        return None
    return Parted(index, distinct, np.diff(last, prepend=-1).astype(np.int32))


def unquoted(cell: bytes) -> str:
    text = cell.decode()
    return match[1].replace('""', '"') if '"' in text and (match := _QUOTED.fullmatch(text)) else text


def _factorised(content: bytes, starts: Array, lengths: Array) -> tuple[Array, Array] | None:
    """Cells are read eight bytes at a time, as numbers, and told apart by a hash of those. None if two share a hash."""
    long = np.flatnonzero(lengths > _WORD)
    if 0 < long.size < _FEW * lengths.size:
        # A row's one date would otherwise double the work for all its numbers.
        short = lengths.copy()
        short[long] = 0
        most, few = _factorised(content, starts, short), _factorised(content, starts[long], lengths[long])
        if most is None or few is None:
            return None
        most[0][long] = few[0] + most[1].size
        return most[0], np.concatenate([most[1], few[1]])
    count = max(1, -(-int(lengths.max()) // _WORD))
    words = np.ndarray(len(content), f"V{_WORD * count}", content + bytes(_WORD * count), strides=(1,))
    masks = (np.arange(_WORD * count) < np.arange(_WORD * count + 1)[:, None]).astype(np.uint8) * np.uint8(255)
    cells = words[starts].view(np.uint64).reshape(-1, count)
    cells &= masks.view(np.uint64).take(lengths, axis=0)
    hashes = cells[:, 0] * _MIXER
    for number in range(1, count):
        hashes ^= hashes >> np.uint64(29)
        hashes += cells[:, number]
        hashes *= _MIXER
    index, found = pd.factorize(hashes, size_hint=2**15)
    example = np.empty(found.size, np.intp)
    example[index] = np.arange(index.size)
    distinct = cells.take(example, axis=0)
    if count > 1 and not np.array_equal(distinct.take(index, axis=0), cells):
        return None
    return index, distinct.view(f"S{_WORD * count}").ravel()
