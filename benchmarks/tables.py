"""500 stations' daily rain for 40 years, from a text file to monthly totals, beside pandas doing the same.

Each side runs in a process of its own. Time is that of the reading, and memory the whole process's peak.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row

STATIONS, DAYS = 500, pd.date_range("1981-01-01", "2020-12-31")
_SCRIPT = """
import json, sys, time, warnings
from pathlib import Path
import pandas as pd
from benchmarks.harness import resident_peak
warnings.simplefilter("ignore")
path = sys.argv[1]
{imports}
began = time.perf_counter()
{work}
print(json.dumps([time.perf_counter() - began, resident_peak(), float(months.values.sum()), months.size]))
"""
_OURS = {"imports": "from tercile import read", "work": "months = read(path)"}
_BY_DATE = (
    "t = pd.read_csv(path, parse_dates=['Date'], {})\n"
    "months = t.groupby(['Station', t['Date'].dt.to_period('M')])['Rainfall'].sum()"
)
_BY_PARTS = "months = pd.read_csv(path, {}).groupby(['Station', 'Year', 'Month'])['Rainfall'].sum()"
_IN_COLUMNS = "months = pd.read_csv(path, index_col=0, parse_dates=True).resample('MS').sum()"
_IN_FILES = (
    "each = (pd.read_csv(file, index_col=0, parse_dates=True) for file in Path(path).iterdir())\n"
    "months = pd.concat([days.resample('MS').sum() for days in each], axis=1)"
)


def _layouts(rain: pd.DataFrame) -> Iterator[tuple[str, Callable[[Path], object], str]]:
    """Each one's name, how it is written, and how pandas reads it."""
    exact = rain.melt(var_name="Station", value_name="Rainfall", ignore_index=False).reset_index()
    long = exact.assign(Rainfall=exact["Rainfall"].round(1))[["Station", "Date", "Rainfall"]]
    dates = long["Date"].dt
    parts = long.assign(Year=dates.year, Month=dates.month, Day=dates.day)[
        ["Station", "Year", "Month", "Day", "Rainfall"]
    ]
    local = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y"}
    yield "Station, Date, Rainfall", lambda path: long.to_csv(path, index=False), _BY_DATE.format("")
    yield "the same with every digit", lambda path: exact.to_csv(path, index=False), _BY_DATE.format("")
    yield (
        "the same by date, with ; and decimal commas",
        lambda path: long.sort_values("Date", kind="stable").to_csv(path, index=False, **local),
        _BY_DATE.format(f"**{local}"),
    )
    yield "Station, Year, Month, Day, Rainfall", lambda path: parts.to_csv(path, index=False), _BY_PARTS.format("")
    yield "the same between spaces", lambda path: parts.to_csv(path, index=False, sep=" "), _BY_PARTS.format("sep=' '")
    yield "a column for each station", lambda path: rain.round(1).to_csv(path), _IN_COLUMNS
    yield "a file for each station", lambda path: _write_each(rain.round(1), path), _IN_FILES


def _write_each(rain: pd.DataFrame, folder: Path) -> None:
    folder.mkdir()
    for station, days in rain.items():
        days.rename("Rainfall").to_csv(folder / f"{station}.csv")


def _measured(path: Path, imports: str, work: str) -> list[float]:
    command = [sys.executable, "-c", _SCRIPT.format(imports=imports, work=work), str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def run() -> Iterator[Row]:
    random = np.random.default_rng(0)
    shape = (DAYS.size, STATIONS)
    values = random.gamma(0.7, 12, shape) * (random.random(shape) < 0.4)
    rain = pd.DataFrame(values, DAYS.rename("Date"), [f"Gauge{number:03d}" for number in range(STATIONS)])
    for name, write, with_pandas in _layouts(rain):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "rain")
            turns = [(_measured(path, **_OURS), _measured(path, "", with_pandas)) for _ in range(2)]
            ours, theirs = (min(side) for side in zip(*turns, strict=True))
            np.testing.assert_allclose(ours[2:], theirs[2:], rtol=1e-9)
            sides = {"our_seconds": ours[0], "their_seconds": theirs[0], "our_bytes": ours[1], "their_bytes": theirs[1]}
            yield Row(f"{name}: time", "pandas", ours[0] / theirs[0], 3, at_most=True, **sides)
            yield Row(f"{name}: memory", "pandas", ours[1] / theirs[1], 2, at_most=True)
