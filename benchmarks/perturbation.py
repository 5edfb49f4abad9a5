"""The shallow-water kernel against plain NumPy, and the full default run: 1 degree, 50 members, 4 days."""

import tempfile
from pathlib import Path

import numpy as np

import tercile
from benchmarks.harness import Row, compare, measure
from tercile._demo.perturbation import analysis
from tercile_mme.perturbation.model import Model
from tercile_shared.specs.perturbation import GRAVITY


def numpy_hour(model: Model, state: np.ndarray) -> np.ndarray:
    """The same hour in whole-array NumPy. The tests hold the kernels to it."""
    kx, ky, coriolis, curve, relaxation = model.terms[:, :, None]

    def shifted(field: np.ndarray, north: int, east: int) -> np.ndarray:
        return np.roll(field, (-north, -east), axis=(-2, -1))

    def inside(new: np.ndarray) -> np.ndarray:
        new[:, [0, -1]] = state[:, [0, -1]]
        return new

    def forces(u: np.ndarray, v: np.ndarray, h: np.ndarray) -> np.ndarray:
        def slope(field: np.ndarray, north: int, east: int) -> np.ndarray:
            return (ky if north else kx) / 2 * (shifted(field, north, east) - shifted(field, -north, -east))

        turning, divergence = coriolis + curve * u, slope(u, 0, 1) + slope(v, 1, 0) - curve * v
        return np.stack(
            [turning * v - GRAVITY * slope(h, 0, 1), -turning * u - GRAVITY * slope(h, 1, 0), -h * divergence]
        )

    x = state
    for _ in range(model.steps):
        along, across = ({-1: c * (c + 1) / 2, 0: 1 - c * c, 1: c * (c - 1) / 2} for c in (kx * x[0], ky * x[1]))
        rows = {north: shifted(x, north, 0) for north in across}
        moved = inside(sum(across[n] * sum(along[e] * shifted(rows[n], 0, e) for e in along) for n in across))
        x = inside(moved + forces(*inside(moved + forces(*moved))))
        x += relaxation * (model.start - x)
    fourth = sum(weight * shifted(x, 0, east) for east, weight in enumerate((1, -4, 6, -4, 1), -2))
    fourth[:, 2:-2] += np.diff(x, 4, axis=1)
    return inside(x - model.smoothing * fourth)


def run() -> list[Row]:
    lat, lon = np.arange(-40.0, 61), np.arange(360.0)
    fields = analysis().isel(time=0, level=0).interp(lat=lat, lon=lon.clip(max=357.5))
    model = Model(np.stack([fields[name].values for name in ("ua", "va", "zg")]).astype(float), lat, 240)
    ours = measure(lambda: next(model.run(model.start[None], 1, 1))[0], repeats=20)
    theirs = measure(lambda: numpy_hour(model, model.start))
    np.testing.assert_allclose(ours.result, theirs.result, atol=1e-9)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "analysis.nc"
        analysis().to_netcdf(path)
        tercile.perturb(path, resolution=10, members=2, days=1, figures=False)
        whole = measure(lambda: tercile.perturb(path, synthetic=True).run_id, repeats=1, warm_up=False)
    return [
        compare("Shallow-water model, 1°, one hour", "plain NumPy", ours, theirs, 10, "One thread each; equal results"),
        Row(
            "Default run: 1°, 25 vectors, 50 members, 4 days",
            "",
            whole.seconds,
            unit=" s",
            our_seconds=whole.seconds,
            our_bytes=whole.peak_bytes,
            note="From a synthetic file to the report",
        ),
    ]
