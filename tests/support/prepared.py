"""Synthetic prepared data for the seasonal methods and scores."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from tercile_mme.seasonal.stage import generate
from tercile_shared.notices import Notices
from tercile_shared.specs.seasonal import SeasonalSpec
from tercile_verify.seasonal.skill import Skill


def prepared(seed=0, *, years=20, shape=(2, 3), skill=(0.7, 0.5, 0.3), members=0, smooth=0, quantity="rainfall"):
    """`years` observed years and one to forecast. Each model correlates with the shared signal by its `skill`."""
    rng = np.random.default_rng(seed)

    def noise(*leading):
        values = rng.normal(size=(*leading, years + 1, *shape))
        values = gaussian_filter(values, smooth, mode="wrap", axes=(-2, -1)) if smooth else values
        return values / values.std()

    signal, worth = noise(), np.reshape(skill, (-1, 1, 1, 1))
    observed = 300 + 40 * (0.8 * signal + 0.6 * noise())
    observed[-1] = np.nan
    models = 250 + 30 * (worth * signal + np.sqrt(1 - worth**2) * noise(len(skill)))
    place = ("year", "lat", "lon")
    dataset = xr.Dataset(
        {"observed": (place, observed), "model_mean": (("model", *place), models)},
        {
            "year": 1990 + np.arange(years + 1),
            "lat": 10.0 + np.arange(shape[0]),
            "lon": 100.0 + np.arange(shape[1]),
            "model": list("ABCDEFGH"[: len(skill)]),
            "model_units_match": ("model", [True] * len(skill)),
            "member_count": ("model", [max(members, 1)] * len(skill)),
        },
        {"forecast_year": 1990 + years, "quantity": quantity, "units": "mm", "period_label": f"OND {1990 + years}"},
    )
    if members:
        dataset["members"] = (("model", "member", *place), models[:, None] + 25 * noise(len(skill), members))
        dataset["model_mean"] = dataset["members"].mean("member")
        dataset["model_variance"] = dataset["members"].var("member", ddof=1)
    dataset["field"] = dataset["model_mean"].rename(lat="field_lat", lon="field_lon").copy()
    return dataset


def with_index(dataset, seed=0):
    """Add an index that follows the area's mean observation, and two members' forecasts of it."""
    rng = np.random.default_rng(seed)
    index = (dataset["observed"].mean(["lat", "lon"]).values - 300) / 20 + rng.normal(0, 0.3, dataset.sizes["year"])
    forecast = np.nan_to_num(index, nan=1.0) + rng.normal(0.5, 0.4, (1, 1, 2, len(index)))
    return dataset.assign(
        observed_index=(("index", "year"), index[None], {"units": "degC"}),
        model_index=(("index_model", "index", "index_run", "year"), forecast, {"units": "degC"}),
    ).assign_coords(index=["nino34"], index_model=["A"])


def as_stations(dataset):
    stations = dataset.stack(station=("lat", "lon"), create_index=False)
    return stations.assign_coords(station=[f"S{number}" for number in range(stations.sizes["station"])])


def results(dataset, *methods, notices=None, **options):
    """The mme stage's datasets, by name."""
    spec = SeasonalSpec(observations="o", models={"A": ["a"]}, methods=list(methods), **options)
    return generate(dataset, spec, Notices() if notices is None else notices)


def skill_of(dataset, *methods, **options):
    return Skill(results(dataset, *methods, **options)["hindcast.nc"].sel(source=list(methods))).dataset()
