"""What a bulletin says of a run, before it is put into any language."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tercile_render.bulletin.compass import Compass
from tercile_render.maps import Map
from tercile_shared import verdicts, weeks
from tercile_shared.bulletins import Adjustment
from tercile_shared.distribution import climatological_exceedance
from tercile_shared.forecast.judgement import ADJUSTED, ISSUED, as_issued
from tercile_shared.months import Season, add_months, plain
from tercile_shared.notices import Notice
from tercile_shared.places import Places
from tercile_shared.records import Provenance
from tercile_shared.terciles import favoured
from tercile_shared.wording import shown_units

MOST_LISTED = 300
"""With more stations or regions than this, the table is by part of the area, as for a grid."""


def _name_order(name: str) -> str:
    """Zone 2 comes before Zone 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), plain(name))


class Threshold(NamedTuple):
    """The chances of exceeding an amount or a percentile, by place."""

    dim: str
    size: float
    chance: np.ndarray
    usual: np.ndarray
    skilful: np.ndarray
    """Where the place has shown skill, and this threshold has over the area."""


class Outlook:
    """One period's forecast as issued. Plain arrays have the places on their last axis."""

    def __init__(
        self,
        forecast: xr.Dataset,
        skill: xr.Dataset,
        outlines: bytes | None,
        spec: Mapping[str, Any],
        notices: Sequence[Notice],
        adjustments: Sequence[Adjustment] = (),
        part: str = "",
    ) -> None:
        """`outlines` is GeoJSON with each region's `name`. `spec` and `notices` are the run's.

        Of a weekly run it is the first period, which the adjustments are for, and `periods` has the later ones too.
        """
        self.weekly = weeks.is_weekly(forecast.attrs)
        later = weeks.parts(forecast)[1:] if self.weekly and not part else []
        self.periods = [self, *(Outlook(forecast, skill, outlines, spec, notices, part=each) for each in later)]
        forecast, skill = weeks.in_part(forecast, part), weeks.in_part(skill, part)
        self.forecast, self.attrs = as_issued(forecast, adjustments), forecast.attrs
        self._skill, self._outlines, self._notices = skill, outlines, notices
        self._source: str = self.attrs["headline_source"]
        self._provenance = Provenance.model_validate_json(self.attrs["tercile_provenance"])
        self.title: str | None = spec.get("title")
        self.synthetic = bool(spec.get("synthetic"))
        self.quantity: str = self.attrs["quantity"]
        self.grade = verdicts.area_grade(skill, self._source)
        self.tested_years = verdicts.scored_years(skill, self._source)

        self.places = Places(forecast["climatology"])
        self.dim = None if "lat" in self.places.dims else str(self.places.dims[0])
        self.names = [str(name) for name in self.places.coordinate(self.dim)] if self.dim else []
        self.kinds = self.places.coordinate("region_kind").astype(str)
        objective = forecast["probability"].sel(source=self._source)
        self.objective = self.places.flatten(objective, "category")
        self.issued = self.places.flatten(self.forecast[ISSUED], "category")
        self.category = self.places.flatten(favoured(self.forecast[ISSUED]))
        self.adjusted = self.places.flatten(self.forecast[ADJUSTED])
        self.dry = self.places.flatten(forecast["dry"]) == 1
        self.skill_class = self.places.flatten(skill["skill_class"].sel(source=self._source))
        self.finest = self.places.weights() > 0
        """Not the zones and the country, which repeat their provinces, nor the cells outside the area."""
        if not self.dim:
            self.finest &= np.isfinite(self.places.flatten(forecast["climatology"]))
        self.weights = self.places.weights() * self.finest
        # Where the area as a whole has shown no skill, a place that is merely unproven has shown none either.
        least_class = 2 if self.grade.grade in ("none", "unknown") else 1
        self.skilful = self.skill_class >= least_class
        # Among several weeks, one place's luck would make a week with no skill look like the others.
        self.skilful &= not (self.weekly and self.grade.grade in ("none", "unknown"))
        self.supported = self.skilful & (self.category == self.places.flatten(favoured(objective)))
        """Where past skill stands behind the category that is issued."""

    @property
    def season(self) -> tuple[Season, int]:
        """Of a seasonal run, with the year of its first month."""
        first, span, year = (int(self.attrs[key]) for key in ("target_first_month", "target_span", "forecast_year"))
        return Season(first, span), year

    @property
    def days(self) -> tuple[date, date]:
        """Its first and last."""
        if self.weekly:
            return date.fromisoformat(self.attrs["first_day"]), date.fromisoformat(self.attrs["last_day"])
        season, year = self.season
        return (first := date(year, season.first, 1)), add_months(first, season.span) - timedelta(1)

    @property
    def all_days(self) -> tuple[date, date]:
        return self.days[0], max(period.days[1] for period in self.periods)

    @cached_property
    def thresholds(self) -> list[Threshold]:
        """Those of a weekly run, amounts first. An amount in doubtful units is left out."""
        found = []
        for dim in ("amount", "percentile") if self.units else ("percentile",):
            if not self.weekly or f"{dim}_exceedance" not in self.forecast:
                continue
            own = self.forecast.sel(source=self._source)
            chances, sizes = own[f"{dim}_exceedance"], own[dim].values.tolist()
            usual = climatological_exceedance(own, amounts=sizes) if dim == "amount" else None
            for size in sizes:
                chance = self.places.flatten(chances.sel({dim: size}))
                normal = self._above_percentile(size) if usual is None else self.places.flatten(usual.sel(amount=size))
                score = self._skill[f"area_{dim}_brier_skill"].sel({"source": self._source, dim: size}).item()
                skilful = self.skilful & (score > verdicts.SKILL_ROUNDING)
                found.append(Threshold(dim, size, chance, normal, skilful))
        return found

    @property
    def mapped_threshold(self) -> Threshold | None:
        """Where most of the area has no terciles, the first threshold carries the message."""
        is_dry = self.mostly(self.dry & (self.adjusted == 0), self.finest)
        return self.thresholds[0] if self.thresholds and is_dry else None

    def mostly(self, true: np.ndarray, where: np.ndarray) -> bool:
        """Whether it holds for over half of the area of these places, or for the one place."""
        if where.sum() == 1:
            return bool(true[where].all())
        return bool(self.weights[where & true].sum() > self.weights[where].sum() / 2)

    @cached_property
    def compass(self) -> Compass | None:
        """None where the places have no positions, or all have the same."""
        return Compass.of(self.places.coordinate("lon"), self.places.coordinate("lat"), self.weights)

    @cached_property
    def by_parts(self) -> bool:
        """Whether the table gives parts of the area, in place of each station or region."""
        return not self.dim or (self.finest.sum() > MOST_LISTED and self.compass is not None)

    @cached_property
    def order(self) -> list[int]:
        """The stations or regions: the country, the zones, then the rest by name."""
        rank = {"country": 0, "zone": 1}
        return sorted(range(len(self.names)), key=lambda at: (rank.get(self.kinds[at], 2), _name_order(self.names[at])))

    @cached_property
    def listed(self) -> list[int]:
        """Those that have a row in the table."""
        return [at for at in self.order if not (self.finest[at] and self.by_parts)]

    @cached_property
    def numbers(self) -> dict[int, int]:
        """The number that keys each listed place on the map to the table."""
        return {at: number for number, at in enumerate((at for at in self.listed if self.finest[at]), 1)}

    @cached_property
    def place_grades(self) -> dict[int, verdicts.Grade]:
        return {at: verdicts.place_grade(self._skill.isel({self.dim: at}), self._source) for at in self.listed}

    @cached_property
    def map(self) -> Map | None:
        """Of the finest places. None where they have no positions."""
        normal = self.forecast["climatology"]
        if not (self.finest & np.isfinite(self.places.coordinate("lat"))).any():
            return None
        if self.dim:
            return Map(normal.isel({self.dim: self.finest}), self._outlines)
        return Map(normal, extent=normal.notnull())

    @cached_property
    def units(self) -> str:
        """Those of the observations. Empty if they are unknown or in doubt, and then no amount is printed."""
        doubts = [notice.message for notice in self._notices if notice.code in ("suspect_units", "unknown_units")]
        if not all(map(self._about_models_only, doubts)):
            return ""
        return shown_units(self.attrs["units"], self.forecast["climatology"])

    @property
    def start_known(self) -> bool:
        return not any(notice.code == "start_unknown" for notice in self._notices)

    def shaped(self, values: np.ndarray) -> xr.DataArray:
        """A plain array laid out as the places are."""
        return self.places.example.copy(data=values.reshape(self.places.example.shape))

    def mean(self, probability: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Each category's mean chance over those of the places that have chances. NaN if none has."""
        where = where & np.isfinite(probability[0])
        if where.sum() <= 1:
            return probability[:, where.argmax()] if where.any() else np.full(len(probability), np.nan)
        return np.asarray(np.average(probability[:, where], axis=1, weights=self.weights[where]))

    def _above_percentile(self, percentile: float) -> np.ndarray:
        """Where most weeks are dry, fewer exceed a low percentile than its name says."""
        wet = climatological_exceedance(self.forecast, amounts=[0]) if self.quantity == "rainfall" else None
        most = self.places.flatten(wet.isel(amount=0)) if wet is not None else np.ones(self.dry.size)
        return np.asarray(np.minimum(1 - percentile / 100, most))

    def _about_models_only(self, message: str) -> bool:
        """The normal and its terciles come from the observations, whatever the models' units are."""
        inputs, observations = self._provenance.inputs, self._provenance.spec["observations"]
        observed = {file.name for file in inputs.get(observations, [])}
        others = {file.name for files in inputs.values() for file in files} - observed
        named = message.partition(": ")[0]
        return named.startswith(tuple(others)) and not any(name in named for name in observed)
