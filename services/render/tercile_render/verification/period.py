"""One start and target of a verification run, in the form that the seasonal figures draw from."""

from functools import cached_property

import xarray as xr

from tercile_render.maps import Map
from tercile_render.seasonal.period import Period
from tercile_shared.job import Job
from tercile_shared.specs.base import BaseSpec


class _WithForecast(Job[BaseSpec]):
    def load(self, name: str) -> xr.Dataset:
        """The last year that was scored stands in for `forecast.nc`, and any year's observations mark the places."""
        if name != "forecast.nc":
            return super().load(name)
        pairs = super().load("hindcast.nc")
        last = pairs.isel(year=-1, drop=True).assign(climatology=pairs["observed"].mean("year"))
        # The diagrams give a line of its own to each method, and here every system is one.
        kinds = last["source_kind"]
        return (
            last if (kinds == "method").any() else last.assign_coords(source_kind=("source", ["method"] * kinds.size))
        )


class ScoredPeriod(Period):
    def __init__(self, job: Job[BaseSpec], part: str, maps: dict[object, Map]) -> None:
        super().__init__(_WithForecast(**vars(job)), part, maps)

    @cached_property
    def years(self) -> str:
        first, last = self.skill["year"].values[[0, -1]]
        return str(last) if first == last else f"{first}–{last}"

    @property
    def skill_subtitle(self) -> str:
        return f"{self.attrs['target']} {self.noun} from {self.start.split()[0]} starts · forecasts of {self.years}"
