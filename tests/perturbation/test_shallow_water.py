"""The model, its tangent and adjoint, and the singular vectors."""

import numpy as np
import pytest

from benchmarks.perturbation import numpy_hour
from tercile._demo.perturbation import analysis
from tercile_mme.perturbation.model import Model
from tercile_mme.perturbation.vectors import lanczos, singular_vectors
from tercile_shared.errors import InputError
from tercile_shared.flow import perturbed_points
from tercile_shared.specs.perturbation import EARTH_RADIUS, EARTH_ROTATION, GRAVITY, longest_stable_step

BOX = (85, -5, 110, 20)


def monsoon(resolution=5, step=900):
    lat, lon = np.arange(-40, 60.1, resolution), np.arange(0, 360, resolution)
    fields = analysis().isel(time=0, level=0).sel(lat=lat, lon=lon)
    model = Model(np.stack([fields[name].values for name in ("ua", "va", "zg")]).astype(float), lat, step)
    return model, lon


def end_of(model, states, hours):
    return next(model.run(states, hours, hours))


def wind_norm(model, states):
    return np.sqrt((states[..., :2, :, :] ** 2 * np.cos(np.radians(model.lat))[:, None]).sum(axis=(-3, -2, -1)))


def zonal_flow(speed, resolution):
    """Case 2 of Williamson et al. (1992): solid-body rotation, in exact balance."""
    lat = np.arange(-40, 60.1, resolution)
    radians = np.radians(lat)[:, None] * np.ones(round(360 / resolution))
    height = 2000 - (EARTH_RADIUS * EARTH_ROTATION * speed + speed**2 / 2) * np.sin(radians) ** 2 / GRAVITY
    return np.stack([speed * np.cos(radians), 0 * radians, height]), lat


def test_steady_geostrophic_zonal_flow_holds_for_four_days():
    start, lat = zonal_flow(20, 2.5)
    model = Model(start, lat, 600)
    unbalanced = start * np.array([0.5, 1, 1])[:, None, None]
    steady, moved = end_of(model, np.stack([start, unbalanced]), 96)
    assert np.abs(steady[2] / start[2] - 1).max() < 1e-3
    assert np.abs(moved[2] / start[2] - 1).max() > 1e-2


def test_a_gravity_wave_travels_at_the_root_of_g_h():
    lat, lon = np.arange(-40, 40.1, 2.5), np.radians(np.arange(0, 360, 2.5))
    rest, speed = np.zeros((3, lat.size, lon.size)) + np.array([0, 0, 1500])[:, None, None], np.sqrt(GRAVITY * 1500)
    # A Kelvin wave, trapped at the equator.
    shape = np.exp(-EARTH_ROTATION * EARTH_RADIUS * np.radians(lat)[:, None] ** 2 / speed) * np.cos(3 * lon)
    wave = np.stack([GRAVITY / speed * shape, 0 * shape, shape])
    later = end_of(Model(rest, lat, 300), (rest + wave)[None], 6)[0, 2, lat.size // 2]
    travelled = -np.angle(np.fft.rfft(later)[3]) / 3 * EARTH_RADIUS
    assert travelled / (6 * 3600) == pytest.approx(speed, rel=0.03)


def test_the_kernels_agree_with_plain_numpy():
    model, _ = monsoon()
    np.testing.assert_allclose(end_of(model, model.start[None], 1)[0], numpy_hour(model, model.start), atol=1e-10)


def test_the_adjoint_identity_holds():
    model, _ = monsoon()
    x, y = np.random.default_rng(1).standard_normal((2, 3, *model.start.shape))
    trajectory = model.trajectory(24)
    forward, backward = model.tangent(trajectory, x) * y, model.adjoint(trajectory, y) * x
    np.testing.assert_allclose(forward.sum(axis=(1, 2, 3)), backward.sum(axis=(1, 2, 3)), rtol=1e-10)


def test_the_tangents_error_shrinks_with_the_perturbation():
    model, _ = monsoon()
    direction = np.random.default_rng(2).standard_normal(model.start.shape)
    direction[:, [0, -1]] = 0
    sizes = np.array([0, 1, 1e-1, 1e-2, 1e-3, 1e-4])[:, None, None, None]
    ends = end_of(model, model.start + sizes * direction, 24)
    linear = model.tangent(model.trajectory(24), direction[None])
    errors = np.abs((ends[1:] - ends[0]) / sizes[1:] - linear).max(axis=(1, 2, 3)) / np.abs(linear).max()
    np.testing.assert_allclose(errors[:-1] / errors[1:], 10, rtol=0.1)
    assert errors[-1] < 1e-4


def test_singular_values_equal_a_dense_svd_of_the_full_models_differences():
    model, lon = monsoon(10, 1800)
    box = perturbed_points(model.lat, lon, (70, -10, 110, 20))
    root_area = np.sqrt(np.cos(np.radians(model.lat)))[:, None]
    units = np.zeros((2 * box.sum(), *model.start.shape))
    units[:, :2, box] = np.eye(len(units)).reshape(len(units), 2, -1)
    nudges = 1e-4 * units / root_area
    columns = (end_of(model, model.start + nudges, 12) - end_of(model, model.start - nudges, 12)) / 2e-4
    dense = np.linalg.svd((columns[:, :2] * root_area).reshape(len(units), -1), compute_uv=False)
    found = singular_vectors(model, box, 5, 12, tolerance=1e-8)
    np.testing.assert_allclose(found.values, dense[:5], rtol=1e-6)
    np.testing.assert_allclose(singular_vectors(model, box, 5, 12).values, dense[:5], rtol=2e-3)
    np.testing.assert_allclose(wind_norm(model, found.evolved) / wind_norm(model, found.initial), dense[:5], rtol=1e-6)
    np.testing.assert_allclose(np.hypot(found.initial[:, 0], found.initial[:, 1]).max(axis=(1, 2)), 1)
    assert not found.initial[:, :, ~box].any()


def test_the_leading_vector_outgrows_random_perturbations_in_the_full_model():
    model, lon = monsoon()
    box = perturbed_points(model.lat, lon, BOX)
    found = singular_vectors(model, box, 1, 24)
    random = np.random.default_rng(3).standard_normal((30, *model.start.shape)) * box
    random[:, 2] = 0
    random *= (wind_norm(model, found.initial) / wind_norm(model, random))[:, None, None, None]
    ends = end_of(model, model.start + np.concatenate([0 * found.initial, found.initial, random]), 24)
    growth = wind_norm(model, ends[1:] - ends[0]) / wind_norm(model, found.initial)
    assert growth[0] > 1.5 * growth[1:].max()
    assert growth[0] == pytest.approx(found.values[0], rel=0.05)


@pytest.mark.parametrize("size", [2, 7, 60])
def test_lanczos_finds_repeated_eigenvalues_and_fills_a_small_space(size):
    diagonal = np.r_[5.0, 5.0, np.linspace(3, 1, size - 2)]
    values, vectors, _ = lanczos(lambda rows: rows * diagonal, size, min(size, 4), 1e-9)
    np.testing.assert_allclose(values, diagonal[:4])
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(len(values)), atol=1e-10)


def test_the_stated_limit_of_the_time_step_is_where_the_model_fails():
    model, _ = monsoon(5, 1200)
    assert 1200 < longest_stable_step(5, (-40, 60), model.start[2].max()) < 3600
    assert np.abs(end_of(model, model.start[None], 96)[0, :2]).max() < 30
    with pytest.raises(InputError, match="became unstable"):
        end_of(monsoon(5, 3600)[0], model.start[None], 96)
