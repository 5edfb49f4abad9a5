"""One start and target of a seasonal run, with what its figures and words share."""

import math
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tercile_render.maps import Map
from tercile_render.report import number
from tercile_shared.job import Job
from tercile_shared.places import Places
from tercile_shared.specs.base import BaseSpec

CATEGORY_LABELS = ("Below normal", "Near normal", "Above normal")
LEAST_FAVOURED = 0.4
"""Under this probability no category is called the most likely: it is too close to one in three."""

_MOST_MM_A_DAY = 30
_UNITS = {"degC": "°C", "unknown": ""}


class Period:
    def __init__(self, job: Job[BaseSpec], part: str, maps: dict[object, Map]) -> None:
        """`maps` is shared between periods, so that outlines are prepared once."""
        self.job, self.part, self._maps = job.part(part), part, maps
        self.forecast, self.skill = self.job.load("forecast.nc"), self.job.load("skill.nc")
        self.attrs = self.forecast.attrs
        self.source: str = self.attrs["headline_source"]
        self.headline, self.scores = self.forecast.sel(source=self.source), self.skill.sel(source=self.source)
        self.methods: list[str] = (
            self.forecast["source"].values[self.forecast["source_kind"].values == "method"].tolist()
        )
        self.label: str = self.attrs["period_label"]
        self.units: str = _UNITS.get(self.attrs["units"], self.attrs["units"])
        # Totals are often labelled as rates, and a bulletin must not repeat that.
        if self.units == "mm/day" and self.forecast["climatology"].mean() > _MOST_MM_A_DAY:
            self.units = ""
        self.quantity: str = self.attrs["quantity"]
        self.noun: str = self.attrs["variable"] if self.quantity == "other" else self.quantity
        self.place_dim = next((dim for dim in ("region", "station") if dim in self.forecast.dims), None)

    @property
    def start(self) -> str:
        assumed = any(notice.code == "start_unknown" for notice in self.job.notices)
        return f"{pd.Timestamp(self.attrs['start_date']):%B %Y}" + " (assumed)" * assumed

    @property
    def subtitle(self) -> str:
        return f"{self.label} · models started in {self.start} · method: {self.source}"

    @property
    def skill_subtitle(self) -> str:
        return f"{self.attrs['target']} {self.noun} from {self.start.split()[0]} starts · hindcasts of {self.years}"

    @cached_property
    def years(self) -> str:
        scored = self.scores["yearly_squared_error"].dropna("year")["year"].values
        return f"{scored[0]}–{scored[-1]}" if scored.size else "no year"

    @cached_property
    def weights(self) -> xr.DataArray:
        """Each place's share of the whole; zero for zones and the country, which repeat their provinces."""
        example = self.forecast["climatology"]
        return example.copy(data=Places(example).weights().reshape(example.shape))

    @cached_property
    def favoured(self) -> xr.DataArray:
        """The headline's most likely category (0, 1, 2), -1 where there is none and NaN without probabilities."""
        return favoured(self.headline["probability"])

    def share(self, where: xr.DataArray, among: xr.DataArray) -> float:
        total = float(self.weights.where(among).sum())
        return float(self.weights.where(among & where).sum()) / total if total else math.nan

    def with_units(self, label: str) -> str:
        return f"{label} ({self.units or 'units as observed'})"

    def amount(self, value: float, *, signed: bool = False) -> str:
        return number(value, self._decimals, signed=signed)

    def map(self, kind: str | None = None) -> Map | None:
        """The map of the finest places, or of regions of one kind. None where the places have no positions."""
        places = self.forecast["climatology"]
        if self.place_dim:
            chosen = places["region_kind"] == kind if kind else self.weights > 0
            if "lat" not in places.coords or not (chosen & places["lat"].notnull()).any():
                return None
            places = places.isel({self.place_dim: chosen.values})
        key = (places.notnull().values.tobytes(), *(tuple(places[dim].values.tolist()) for dim in places.dims))
        if key not in self._maps:
            outlines = self.job.path("work/regions.geojson").read_bytes() if self.place_dim == "region" else None
            self._maps[key] = Map(places, outlines, extent=places.notnull())
        return self._maps[key]

    @cached_property
    def _decimals(self) -> int:
        """Enough to show a tenth of the usual year-to-year change."""
        spread = self.forecast["climatology_sd"].values
        typical = np.median(spread[spread > 0]) if (spread > 0).any() else 1
        return int(np.clip(math.ceil(-math.log10(typical / 5)), 0, 8))


def favoured(probability: xr.DataArray) -> xr.DataArray:
    filled = probability.fillna(0)
    highest = filled.max("category")
    # Counting members can tie two categories.
    clear = (highest.round(2) >= LEAST_FAVOURED) & ((filled >= highest - 1e-9).sum("category") == 1)
    category = filled.argmax("category")
    assert isinstance(category, xr.DataArray)
    return category.where(clear, -1).where(highest > 0)
