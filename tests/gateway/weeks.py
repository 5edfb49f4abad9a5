"""A service with a synthetic model that starts each Monday of June, and two provinces, of which one is mostly dry."""

import json
from datetime import date, timedelta

import numpy as np
import shapely
import xarray as xr

from tests.support.gateway import ok
from tests.support.weekly import Weather, starts_on

WET, DRY = "Hill", "Plain"
MONDAYS = [date(2020, 6, 1) + timedelta(weeks=number) for number in range(4)]
PERIODS = ["week 1", "week 2", "week 3", "week 4", "weeks 3-4"]


class Office:
    """Its files hold the reforecasts, the start of 1 June 2020, and the days before it."""

    def __init__(self, gateway, folder):
        self.gateway, self.folder, self.admin = gateway, folder, gateway.admin
        self.weather = Weather.of(shape=(2, 4), dryness=np.array([-0.3, -0.3, 2.2, 2.2]))
        self.rain = self.weather.observations()
        boxes = {WET: shapely.box(87.5, 19.5, 89.5, 21.5), DRY: shapely.box(89.5, 19.5, 91.5, 21.5)}
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": box.__geo_interface__}
            for name, box in boxes.items()
        ]
        (folder / "provinces.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        past = self.weather.forecasts(starts_on(years=range(2008, 2020)), members=3)
        self.spec = {
            "kind": "weekly",
            "observations": self.upload("rain.nc", self.rain.sel(time=slice(None, "2020-05-31")), series="rain"),
            "models": {"A": [self.upload("a_reforecasts.nc", past), self.start(MONDAYS[0])]},
            "regions": gateway.upload(folder / "provinces.geojson"),
            "methods": ["best", "count"],
            "thresholds": [10],
            "figures": False,
            "synthetic": True,
        }
        gateway.settle()

    def upload(self, name, array, **params):
        array.to_netcdf(self.folder / name)
        return self.gateway.upload(self.folder / name, **params)

    def start(self, day, model="a", **params):
        return self.upload(f"{model}_{day}.nc", self.weather.forecasts([day], members=3, seed=day.day), **params)

    def observe(self, first, last, times=1):
        days = self.rain.sel(time=slice(first, last))
        self.upload(f"rain_{first}_{last}_{times}.nc", days.copy(data=days.values * times), series="rain")
        self.gateway.settle()

    def data(self, path, **params):
        return xr.Dataset.from_dict(self.gateway.get(path, **params)["data"])

    def post(self, path, **body):
        answer = ok(self.admin.post(path, json=body or None))
        self.gateway.settle()
        return answer
