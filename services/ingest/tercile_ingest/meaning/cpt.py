"""CPT's blocks as fields: grids, stations, indices, probabilities and several fields."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from tercile_ingest.formats.cpt import PERIOD, Block, blocks_of
from tercile_ingest.formats.lazy import Array, check_size, in_memory
from tercile_ingest.formats.text import read_text
from tercile_ingest.meaning.cells import Numbers, Unreadable, is_bracketed
from tercile_ingest.meaning.dates import DAY, first_days, month_number
from tercile_ingest.meaning.field import Field, Variables
from tercile_ingest.meaning.periods import first_month_of
from tercile_ingest.meaning.written_dates import as_dates
from tercile_shared.categories import CATEGORIES
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import Notices

# Tercile exports a field for each start month where one field would hold a period twice.
_START_MONTH = re.compile(rf"_from_({'|'.join(ABBREVIATIONS)})(_year\d+)?$")
_LONGEST_LEAD = 65


@dataclass
class _Slab:
    """The values at all places for one period, member and category."""

    labels: dict[str, Any]
    values: Array


def read(file: InputFile, notices: Notices) -> Variables:
    by_field: dict[str, list[Block]] = defaultdict(list)
    seen: Counter[object] = Counter()
    for block in blocks_of(read_text(file, notices), file):
        name = block.tags.get("field") or "value"
        name = _START_MONTH.sub("", name) if "s" in block.tags else name
        # Several fields may share a name, and then each period comes once for each of them.
        if block.tags.get("nfields", "1") != "1":
            period = (name, *(block.tags.get(tag) for tag in ("t", "s", "m", "c", "mode")))
            seen[period] += 1
            name += f" {seen[period]}" if seen[period] > 1 else ""
        by_field[name].append(block)
    return {name: partial(_Reader(file, notices).field, name, blocks) for name, blocks in by_field.items()}


class _Reader:
    def __init__(self, file: InputFile, notices: Notices) -> None:
        self.file, self.notices = file, notices
        self.places: dict[str, Array] = {}
        self.positions: tuple[Array, Array] | None = None
        self.spans: set[int | None] = set()
        self.days: set[int] = set()
        """The lengths of periods that are not whole months. Their labels count days from 1970, and not months."""

    def field(self, name: str, blocks: list[Block]) -> Field:
        slabs = [slab for block in blocks for slab in self._slabs(block)]
        if _START_MONTH.search(blocks[0].tags.get("field", "")):
            # Such a field lists the periods of the others too, as missing.
            slabs = [slab for slab in slabs if np.isfinite(slab.values).any()] or slabs
        if len(self.spans) + len(self.days) > 1 or len({tuple(slab.labels) for slab in slabs}) > 1:
            raise InputError(f"{self.file.name}: the periods of {name} differ in length or form. Split the file.")
        (self._mend_start_days if self.days else self._mend_starts)(slabs)
        axes = {dim: np.unique([slab.labels[dim] for slab in slabs]) for dim in slabs[0].labels}
        shape = [labels.size for labels in (axes | self.places).values()]
        check_size(shape, self.file.name)
        values = np.full(shape, np.nan)
        slots = [tuple(int(np.searchsorted(axes[dim], slab.labels[dim])) for dim in axes) for slab in slabs]
        for slot, slab in zip(slots, slabs, strict=True):
            values[slot] = slab.values
        if len(set(slots)) < len(slots):
            self.notices.add("duplicate_year", f"{self.file.name} gives a period twice. The later one is used.")
        units = blocks[0].tags.get("units", "")
        derived = bool(re.search(r"pred_err_var|loadings|score|correlation|ROC|skill", name, re.IGNORECASE))
        raw = Field(
            name,
            {dim: _labels(dim, labels) for dim, labels in axes.items()} | self.places,
            in_memory(values),
            units=units or ("1" if derived else ""),
            span=next(iter(self.spans), None),
            quantity="other" if derived else None,
            positions=self.positions,
            attrs={"years_only": 1} if self.spans == {None} else {},
        )
        return self._in_days(raw, axes) if self.days else raw

    def _in_days(self, raw: Field, axes: dict[str, Array]) -> Field:
        dim, (days,) = "start" if "start" in axes else "time", self.days
        return replace(
            raw,
            axes=raw.axes | {dim: np.datetime64(0, "s") + axes[dim] * DAY},
            lead_units="days",
            period="days" if days == 1 else "unknown",
            attrs={"days_each": days} | ({"lead_at": "beginning"} if dim == "start" else {}),
        )

    def _mend_start_days(self, slabs: list[_Slab]) -> None:
        """One start may stand for all, in a table's single tag or repeated in every block."""
        leads = [slab.labels.get("lead", 0) for slab in slabs]
        if all(0 <= lead <= _LONGEST_LEAD for lead in leads):
            return
        if len({slab.labels["start"] for slab in slabs}) > 1 or not 0 <= leads[0] <= _LONGEST_LEAD:
            raise InputError(
                f"{self.file.name}: some starts (cpt:S) lie after their periods or months before. Correct them."
            )
        self.notices.add(
            "start_assumed",
            f"{self.file.name}: it has one start for all its periods, so each is taken to begin {leads[0]} days after "
            "its own start, as the first does.",
        )
        for labels in (slab.labels for slab in slabs):
            labels.update(start=labels["start"] + labels["lead"] - leads[0], lead=leads[0])

    def _mend_starts(self, slabs: list[_Slab]) -> None:
        """PyCPT repeats the first start in every block of the files that it writes."""
        leads = {slab.labels.get("lead", 0) for slab in slabs}
        if not all(0 <= lead <= 23 for lead in leads) or len({lead % 12 for lead in leads}) == 1 < len(leads):
            self.notices.add(
                "start_assumed",
                f"{self.file.name}: starts lie years from their targets, so only their month is used.",
            )
            for labels in (slab.labels for slab in slabs):
                labels["start"] += labels["lead"] // 12 * 12
                labels["lead"] %= 12

    def _slabs(self, block: Block) -> Iterator[_Slab]:
        rows, columns = (block.tags.get(key, "").lower() for key in ("row", "col"))
        if {rows, columns} == {"x", "y"} or (not rows and "t" in block.tags):
            yield self._grid(block, transposed=rows == "x")
        elif rows in ("t", ""):
            yield from self._series(block)
        elif rows == "station":
            yield from self._station_map(block)
        else:
            raise self._error(block.line, f"its rows are by {rows}: this is a table of diagnostics, not data by place")

    def _grid(self, block: Block, *, transposed: bool) -> _Slab:
        across = self._numbers(*block.rows[0])
        body = self._matrix(block, block.rows[1:], across.size, labelled=False)
        down, values = body[:, 0], self._masked(body[:, 1:], block)
        lat, lon = (across, down) if transposed else (down, across)
        self._set_places({"lat": lat, "lon": lon}, block)
        return _Slab(self._labels(block, block.tags.get("t")), values.T if transposed else values)

    def _series(self, block: Block) -> Iterator[_Slab]:
        names = block.rows[0][1]
        tagged = {cells[0].lower(): (line, cells[1:]) for line, cells in block.rows if cells[0][:4].lower() == "cpt:"}
        body = [(line, cells) for line, cells in block.rows[1:] if cells[0].lower() not in tagged]
        if body and len(names) == len(body[0][1]) and "ncol" not in block.tags:
            names = names[1:]
        values = self._masked(self._matrix(block, body, len(names), labelled=True), block)
        if "cpt:x" in tagged and "cpt:y" in tagged:
            self.positions = (self._numbers(*tagged["cpt:y"]), self._numbers(*tagged["cpt:x"]))
            if {at.size for at in self.positions} != {len(names)}:
                raise self._error(tagged["cpt:x"][0], f"there are {len(names)} stations but not as many positions")
        self._set_places({"station": np.array(names)}, block)
        for (line, cells), row in zip(body, values, strict=True):
            yield _Slab(self._labels(Block(block.tags, line), cells[0]), row)

    def _station_map(self, block: Block) -> Iterator[_Slab]:
        modes = block.rows[0][1][3:]
        body = self._matrix(block, block.rows[1:], len(modes) + 2, labelled=True)
        if not modes:
            raise self._error(block.line, "there is no column of values")
        self.positions = (body[:, 0], body[:, 1])
        self._set_places({"station": np.array([cells[0] for _, cells in block.rows[1:]])}, block)
        for number, column in enumerate(self._masked(body[:, 2:], block).T, 1):
            yield _Slab({"component": number}, column)

    def _matrix(self, block: Block, rows: list[tuple[int, list[str]]], width: int, *, labelled: bool) -> Array:
        declared = block.tags.get("nrow", str(len(rows)))
        if not rows or declared.lstrip("0") != str(len(rows)):
            extra = declared.isdecimal() and len(rows) > int(declared)
            doubt = "is there a title, a note or a total among them?" if extra else "is the file cut short?"
            raise self._error(block.line, f"cpt:nrow is {declared} but {len(rows)} rows follow; {doubt}")
        for line, cells in rows:
            if len(cells) != width + 1:
                raise self._error(line, f"there are {len(cells) - 1} values, not {width}; is the file cut short?")
        return np.array([self._numbers(line, cells[1:] if labelled else cells) for line, cells in rows])

    def _numbers(self, line: int, cells: list[str]) -> Array:
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
        # Saved from a spreadsheet, or with Fortran's D for an exponent.
        numbers = Numbers(cells, self.file)
        values = []
        for cell in cells:
            try:
                values.append((-1 if is_bracketed(cell) else 1) * numbers(re.sub(r"(?<=\d)D(?=[-+]\d)", "E", cell)))
            except Unreadable as error:
                raise self._error(line, f"{cell[:40]!r} {error}") from error
        return np.array(values)

    def _masked(self, values: Array, block: Block) -> Array:
        code = self._numbers(block.line, [block.tags.get("missing", "nan")])[0]
        with np.errstate(all="ignore"):
            missing = np.isclose(values, code, rtol=1e-6, atol=0) | np.isin(values, (-999, -99.99, -9999))
        return np.where(missing, np.nan, values)

    def _set_places(self, places: dict[str, Array], block: Block) -> None:
        same = places.keys() == self.places.keys() and all(np.array_equal(places[k], self.places[k]) for k in places)
        if self.places and not same:
            raise self._error(block.line, "this block's grid or stations differ from those before it")
        self.places = places

    def _labels(self, block: Block, period: str | None) -> dict[str, Any]:
        labels: dict[str, Any] = {}
        if period is not None and (in_days := self._days(period, block.line)):
            self.days.add(in_days[1])
            labels["time"] = in_days[0]
            if "s" in block.tags:
                if not (issued := self._days(block.tags["s"], block.line)):
                    raise self._error(block.line, f"the start {block.tags['s'][:40]!r} is not a day such as 1999-01-26")
                labels = {"start": issued[0], "lead": in_days[0] - issued[0]}
        elif period is not None:
            first, span = self._period(period, block.line)
            self.spans.add(span)
            labels["time"] = first
            if "s" in block.tags:
                start = self._period(block.tags["s"][:7], block.line)[0]
                # A table of many years has one start tag, which gives the month.
                lead = first - start if "t" in block.tags else (first - start) % 12
                labels = {"start": first - lead, "lead": lead}
        for tag, dim in (("m", "member"), ("member", "member"), ("c", "category"), ("mode", "component")):
            if re.fullmatch(r"[0-9]{1,6}(\.0*)?", block.tags.get(tag, "")):
                labels[dim] = int(float(block.tags[tag]))
        return labels

    def _days(self, text: str, line: int) -> tuple[int, int] | None:
        """The first day and the length of a day, or of days such as 1999-02-02/08. None for whole months."""
        if not (match := PERIOD.fullmatch(text.strip())) or not match[3]:
            return None
        first, end = (
            [int(part) for part in match.group(1, 2, 3)],
            [int(part) for part in (match[4] or "").split("-") if part],
        )
        if first[2] == 1 and end and end[-1] >= 28:
            return None
        try:
            begins, last = date(*first), first[: max(3 - len(end), 0)] + end
            last[0] += len(end) == 2 and last[1] < first[1]
            days = (date(*last) - begins).days + 1
        except (ValueError, TypeError, OverflowError):
            days = 0
        if days < 1:
            raise self._error(line, f"{text[:40]!r} is not a run of days such as 1999-02-02/08")
        # An end that is given as a moment may be the midnight at which the next week begins.
        return (begins - date(1970, 1, 1)).days, days - ("T" in text.partition("/")[2] and days > 1 and days % 7 == 1)

    def _period(self, text: str, line: int) -> tuple[int, int | None]:
        """The first month and the span of a period such as 1982-12/1983-02, 1980-06/09 or 2020-06-01/09-30."""
        match = PERIOD.fullmatch(text.strip())
        if not match and (stamp := as_dates([text], self.file)[0]) and not stamp.day:
            return first_month_of(stamp, self.file, self.notices), abs(stamp.span) or 1
        if not match or not 1 <= int(match[2] or 1) <= 12:
            raise self._error(line, f"{text[:40]!r} is not a date such as 1982-10/12")
        month = int(match[2] or 1)
        end = [int(part) for part in (match[4] or "").split("-") if part]
        end = end[:-1] if match[3] else end
        span = ((end[-1] if end else month) - month) % 12 + 1
        return month_number(int(match[1]), month), span if match[2] else None

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.file.name}, line {line}: {problem.rstrip('.')}" + ("" if "?" in problem else "."))


def _labels(dim: str, labels: Array) -> Array:
    if dim in ("start", "time"):
        return first_days(labels)
    if dim == "category" and labels.tolist() == [1, 2, 3]:
        return np.array(CATEGORIES)
    return labels.astype(str) if dim in ("category", "component") else labels
