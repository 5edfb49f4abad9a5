"""A synthetic two-summer BSISO archive in APCC's layout, with its five models."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tercile_shared.specs.intraseasonal import IntraseasonalSpec


class Model(NamedTuple):
    members: int
    days: int
    weekdays: Sequence[int]
    memory: float
    """The days over which its forecast loses touch with the truth."""
    drift: float
    """Its phase error, in degrees a day."""


MODELS = {
    "BOM": Model(33, 20, (3, 6), 17, -0.8),
    "CFS": Model(4, 20, range(7), 16, -1.2),
    "ECM": Model(51, 20, (0, 3), 25, -0.3),
    "GFS": Model(1, 16, range(7), 15, 1.0),
    "UKM": Model(24, 15, range(7), 20, 0.5),
}
_FIRST_DAY, _LAST_START, _LAST_OBSERVED = date(2023, 1, 1), date(2024, 9, 26), date(2024, 9, 26)
_PERIODS, _PERSISTENCE = np.array([42, 16]), np.array([0.965, 0.93])
_PREDICTABILITY = np.array([1, 0.7])
_VALUES = " %8.3f" * 6


def build(folder: Path) -> IntraseasonalSpec:
    """Write the archive, and return the run that gives every product from it."""
    random = np.random.default_rng(5)
    truth = _oscillation(random, (_LAST_START - _FIRST_DAY).days + 21)
    folder.mkdir(parents=True, exist_ok=True)
    observed, eofs = folder / "BSISO.INDEX.NORM.LY.data", folder / "synthetic_EOFs.data"
    write_observed(observed, _FIRST_DAY, truth[: (_LAST_OBSERVED - _FIRST_DAY).days + 1])
    write_eofs(eofs, synthetic_patterns())
    for name, model in MODELS.items():
        for start in _starts(model):
            path = truth[(start - _FIRST_DAY).days :][: model.days]
            write_forecast(folder / name / str(start.year), name, start, _members(random, model, path))
    return IntraseasonalSpec(
        observations=[str(observed)],
        models={name: [str(folder / name)] for name in MODELS},
        eofs=str(eofs),
        olr_sd=33,
        synthetic=True,
    )


def write_observed(path: Path, first: date, index: NDArray[np.complex128]) -> None:
    """`index` is (day, mode), each mode's PCs as one complex number."""
    days = [first + timedelta(number) for number in range(len(index))]
    rows = [f" {day.year} {day:%j}{values}" for day, values in zip(days, _formatted(index), strict=True)]
    path.write_text("\n".join([" YEAR  DAY  BSISO1-1 BSISO1-2 BSISO2-1 BSISO2-2 BSISO1  BSISO2", *rows, ""]))


def write_forecast(folder: Path, model: str, start: date, members: NDArray[np.complex128]) -> Path:
    """`members` is (member, day, mode). Their mean is added as the last block."""
    blocks = np.concatenate([members, members.mean(axis=0, keepdims=True)])
    days = [(day.year, day.timetuple().tm_yday) for day in (start + timedelta(n) for n in range(blocks.shape[1]))]
    labels = [f" {year} {member:3d} {day:3d}" for member in range(1, len(blocks) + 1) for year, day in days]
    header = " YEAR MEMBER DAY BSISO1-1 BSISO1-2 BSISO2-1 BSISO2-2\n BSISO1 BSISO2"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{start:%Y%m%d}_{model}C_BSISO.20d.INDEX"
    path.write_text("\n".join([header, *map(str.__add__, labels, _formatted(blocks.reshape(-1, 2))), ""]))
    return path


def synthetic_patterns() -> NDArray[np.float64]:
    """Four orthonormal tilted waves that move north-east, as (pattern, field, lat, lon). Not the published EOFs."""
    lon, lat = np.meshgrid(np.linspace(40, 160, 49), np.linspace(-10, 40, 21))
    envelope = np.exp(-(((lat - 12) / 17) ** 2) - ((lon - 105) / 48) ** 2)
    angles = [2 * np.pi * ((lat - 5) / 45 + (lon - 80) / 170), 2 * np.pi * ((lat - 7) / 30 - (lon - 90) / 130)]
    waves = [[-np.cos(a - shift), np.cos(a - shift - 0.6)] for a in angles for shift in (0, np.pi / 2)]
    vectors, triangle = np.linalg.qr((np.array(waves) * envelope).reshape(4, -1).T)
    patterns: NDArray[np.float64] = (vectors * np.sign(np.diag(triangle))).T.reshape(4, 2, *lat.shape)
    return patterns


def write_eofs(path: Path, patterns: NDArray[np.float64]) -> None:
    rows = [
        f"{y + 1:3d}{x + 1:3d}" + "".join(f"{value:8.4f}" for value in patterns[..., y, x].ravel())
        for y, x in np.ndindex(patterns.shape[2:])
    ]
    path.write_text("\n".join([" YY XX OLR1 U8501 OLR2 U8502 OLR3 U8503 OLR4 U8504", *rows, ""]))


def _formatted(index: NDArray[np.complex128]) -> list[str]:
    table = np.column_stack([np.ascontiguousarray(index).view(float), abs(index)])
    return [_VALUES % tuple(row) for row in table.tolist()]


def _starts(model: Model) -> Iterator[date]:
    days = (_FIRST_DAY + timedelta(number) for number in range((_LAST_START - _FIRST_DAY).days + 1))
    return (day for day in days if 5 <= day.month <= 10 and day.weekday() in model.weekdays)


def _oscillation(random: np.random.Generator, days: int, *copies: int) -> NDArray[np.complex128]:
    """Smooth damped oscillations whose components have unit variance, as (*copies, day, mode)."""
    factor = _PERSISTENCE * np.exp(2j * np.pi / _PERIODS)
    values = random.normal(size=(days + 3, *copies, 2, 2)).view(complex)[..., 0]
    for day in range(1, len(values)):
        values[day] = factor * values[day - 1] + np.sqrt(1 - _PERSISTENCE**2) * values[day]
    smooth: NDArray[np.complex128] = (values[3:] + values[2:-1] + values[1:-2] + values[:-3]) / 3.75
    return np.moveaxis(smooth, 0, -2)


def _members(random: np.random.Generator, model: Model, truth: NDArray[np.complex128]) -> NDArray[np.complex128]:
    leads = np.arange(model.days)[:, None]
    kept = 0.99 * np.exp(-((leads / (model.memory * _PREDICTABILITY)) ** 1.5))
    noise = _oscillation(random, model.days, model.members + 1)
    # Half of the error is common to all members, which makes the ensembles overconfident, as real ones are.
    error = np.sqrt((1 - kept**2) / 2) * (noise[0] + noise[1:])
    members: NDArray[np.complex128] = (kept * truth + error) * np.exp(1j * np.radians(model.drift * leads))
    return members
