"""One start and target of a seasonal run, with what its figures and words share."""

import math
from functools import cached_property
from typing import Self

import pandas as pd
import xarray as xr

from tercile_render.maps import Map
from tercile_shared import verdicts, weeks, wording
from tercile_shared.forecast.stored import case_dim
from tercile_shared.job import Job
from tercile_shared.method_names import source_names, with_code
from tercile_shared.places import Places
from tercile_shared.records import REGIONS
from tercile_shared.specs.base import BaseSpec
from tercile_shared.terciles import favoured
from tercile_shared.verdicts import SKILL_ROUNDING


class Scored:
    """Forecasts that have been scored: a seasonal run's hindcasts, or those of a verification run."""

    def __init__(self, job: Job[BaseSpec], part: str, maps: dict[object, Map], climate: xr.Dataset) -> None:
        """`maps` is shared between periods, so that outlines are prepared once.

        `climate` has the places' `climatology` and `climatology_sd`, and the period's attributes.
        """
        self.job, self.part, self._maps, self._climate = job.part(part), part, maps, climate
        self.skill, self.attrs = job.load_period("skill.nc", part), climate.attrs
        self.is_weekly = weeks.is_weekly(self.attrs)
        self.source: str = self.attrs["headline_source"]
        self.scores = self.skill.sel(source=self.source)
        self.names = source_names(self.skill)
        self.method = self.names[self.source]
        self.label: str = self.attrs["period_label"]
        self.normal: str = self.attrs["normal_years"].replace("-", "–")
        self.units = wording.shown_units(self.attrs["units"], climate["climatology"])
        self.quantity: str = self.attrs["quantity"]
        self.noun = wording.noun_of(self.attrs)
        self.place_dim = next((dim for dim in ("region", "station") if dim in self.skill.dims), None)

    @classmethod
    def of_verification(cls, job: Job[BaseSpec], part: str, maps: dict[object, Map]) -> Self:
        pairs = job.load_period("hindcast.nc", part)
        usual = pairs["observed"].mean(case_dim(pairs))
        return cls(job, part, maps, pairs[["climatology_sd"]].assign(climatology=usual))

    def heading(self, subject: str) -> str:
        """A weekly report is about all its periods, so a section on one of them must say which."""
        return f"{subject}: {self.attrs['target']}" if self.is_weekly else subject

    def sources(self, kind: str) -> list[str]:
        return [str(name) for name in self.skill["source"].values[self.skill["source_kind"].values == kind]]

    def with_code(self, source: str) -> str:
        return with_code(self.names[source], source)

    def kind_of(self, source: str) -> str:
        return str(self.skill["source_kind"].sel(source=source).item())

    @property
    def methods(self) -> list[str]:
        """The sources that get a line of their own in diagrams. Among systems from elsewhere, every one does."""
        return self.sources("method") or self.sources("model")

    @property
    def start(self) -> str:
        assumed = any(notice.code == "start_unknown" for notice in self.job.notices)
        day = pd.Timestamp(self.attrs["start_date"])
        return f"{day.day} " * self.is_weekly + f"{day:%B %Y}" + " (assumed)" * assumed

    @property
    def skill_subtitle(self) -> str:
        what = f"{self.attrs['target']} {self.noun} from {self.start.split()[0]} starts"
        if self.is_weekly:
            starts = self.attrs.get("hindcast_starts")
            what = f"{self.attrs['target'].capitalize()} {self.noun}" + f", starts of {starts}" * bool(starts)
        return f"{what} · {self.years} · normal: {self.normal}"

    @property
    def measure(self) -> str:
        """The score that skill is judged by: that of the probabilities, if there are any."""
        return verdicts.measure_of(self.skill, self.source)

    @property
    def interval(self) -> str:
        return f"{self.skill.attrs['confidence']:.0%} interval"

    @cached_property
    def years(self) -> str:
        """Those scored for the headline source."""
        return verdicts.scored_years(self.skill, self.source)

    @cached_property
    def weights(self) -> xr.DataArray:
        """Each place's share of the whole; zero for zones and the country, which repeat their provinces."""
        example = self._climate["climatology"]
        return example.copy(data=Places(example).weights().reshape(example.shape))

    def share(self, where: xr.DataArray, among: xr.DataArray) -> float:
        total = float(self.weights.where(among).sum())
        return float(self.weights.where(among & where).sum()) / total if total else math.nan

    def no_threshold_skill(self, dim: str) -> xr.DataArray:
        """By threshold and place: where no skill is shown, and everywhere for a threshold that has had none."""
        return ~(self.scores[f"area_{dim}_brier_skill"] > SKILL_ROUNDING) | (self.scores["skill_class"] == 0)

    def with_units(self, label: str) -> str:
        return wording.with_units(label, self.units)

    def amount(self, value: float, *, signed: bool = False) -> str:
        return wording.number(value, self._decimals, signed=signed)

    def map(self, kind: str | None = None) -> Map | None:
        """The map of the finest places, or of regions of one kind. None where the places have no positions."""
        places = self._climate["climatology"]
        if self.place_dim:
            chosen = places["region_kind"] == kind if kind else self.weights > 0
            if "lat" not in places.coords or not (chosen & places["lat"].notnull()).any():
                return None
            places = places.isel({self.place_dim: chosen.values})
        key = (places.notnull().values.tobytes(), *(tuple(places[dim].values.tolist()) for dim in places.dims))
        if key not in self._maps:
            outlines = self.job.path(REGIONS).read_bytes() if self.place_dim == "region" else None
            self._maps[key] = Map(places, outlines, extent=places.notnull())
        return self._maps[key]

    @cached_property
    def _decimals(self) -> int:
        return wording.amount_decimals(self._climate["climatology_sd"])


class Period(Scored):
    """A forecast, with the scores of its hindcasts."""

    def __init__(self, job: Job[BaseSpec], part: str, maps: dict[object, Map]) -> None:
        self.forecast = job.load_period("forecast.nc", part)
        super().__init__(job, part, maps, self.forecast)
        self.headline = self.forecast.sel(source=self.source)

    @property
    def origin(self) -> str:
        """What every figure of the forecast says of it."""
        return f"started {'on' if self.is_weekly else 'in'} {self.start} · normal: {self.normal}"

    @property
    def subtitle(self) -> str:
        return f"{self.label} · {self.origin} · method: {self.method}"

    @property
    def country(self) -> str | None:
        """The name of all the regions together."""
        kinds = self.forecast.coords.get("region_kind")
        return None if kinds is None else next(map(str, kinds["region"].values[kinds.values == "country"]), None)

    @cached_property
    def favoured(self) -> xr.DataArray:
        """The headline's most likely category (0, 1, 2), -1 where there is none and NaN without probabilities."""
        return favoured(self.headline["probability"])
