"""A weekly outlook for the invented island, from synthetic daily gauges and one model's synthetic reforecasts."""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from tercile._demo import outlook, seasonal
from tercile._local import LocalPlatform
from tercile_gateway import tables
from tercile_gateway.catalogue import outlooks
from tercile_shared.bulletins import Judgement
from tercile_shared.clock import now
from tercile_shared.netcdf import write_netcdf
from tercile_shared.read_options import ReadOptions
from tercile_shared.specs.weekly import WeeklySpec

_YEARS, _MEMBERS, _LEADS = 20, 5, np.arange(28)
_LAT, _LON = np.arange(-18.0, -9, 2), np.arange(75.0, 86, 2)
_FADING_DAYS = 16
_SUMMARY = {"en": "This text is an example. Trust the first two weeks more than the last two."}


def set_up(platform: LocalPlatform, folder: Path, tell: Callable[[str], None]) -> None:
    """With this week's issue published. One that an earlier demonstration made is kept."""
    with platform.scope() as scope:
        if scope.first(scope.select(tables.outlook, product="weekly")):
            return
    tell("Making the weekly outlook from synthetic data")
    monday = (today := now().date()) - timedelta(days=today.weekday())
    spec = _build(folder, monday).with_references(lambda path: platform.upload(Path(path), ReadOptions()))
    platform.settle()
    bulletin = outlook.BULLETIN.model_copy(update={"languages": list(_SUMMARY)})
    request = outlooks.OutlookRequest(name="Weekly rain on Demo Island", product="weekly", spec=spec, bulletin=bulletin)
    with platform.scope() as scope:
        outlook_id = outlooks.create(scope, request, platform.settings).id
    platform.settle()
    outlook.publish(platform, outlook_id, monday, monday, Judgement(summary=_SUMMARY))
    platform.settle()


def _build(folder: Path, start: date) -> WeeklySpec:
    """Reforecasts for five starts around this time of year, and gauges up to the day before `start`."""
    folder.mkdir(parents=True, exist_ok=True)
    random, issued = np.random.default_rng(17), pd.Timestamp(start)
    past = [issued - pd.DateOffset(years=back) for back in range(_YEARS, 0, -1)]
    starts = pd.DatetimeIndex([*(day + pd.Timedelta(weeks=n) for day in past for n in range(-2, 3)), issued])
    days = pd.date_range(starts[0] - pd.Timedelta(weeks=3), issued + pd.Timedelta(weeks=4))

    def weather(*shape: int) -> seasonal.Values:
        field = gaussian_filter(
            random.standard_normal((*shape, _LAT.size, _LON.size)), (2, 1.2, 1.2), axes=(-3, -2, -1)
        )
        return np.asarray(field / field.std())

    truth = weather(days.size)
    # A wet spell is coming to the north, so that there is something to see whatever the date.
    truth[days >= issued] = 0.5 * truth[days >= issued] + 0.25 * (_LAT - _LAT.mean())[:, None]
    kept = np.exp(-(_LEADS + 2) / _FADING_DAYS)[:, None, None]
    signal = kept * truth[days.get_indexer(starts)[:, None] + _LEADS] + np.sqrt(1 - kept**2) * weather(
        starts.size, _LEADS.size
    )
    members = kept * signal[:, None] + np.sqrt(1 - kept**2) * weather(starts.size, _MEMBERS, _LEADS.size)
    axes = {"start": starts, "member": np.arange(_MEMBERS), "lead": ("lead", _LEADS, {"units": "days"})}
    model = xr.Dataset(
        {"precip": ((*axes, "lat", "lon"), _rain(members + 0.3).astype(np.float32), {"units": "mm/day"})},
        {**axes, "lat": _LAT, "lon": _LON},
        {"comment": "Synthetic data. Not a real model."},
    )
    paths = {name: folder / f"synthetic_{name}" for name in ("provinces.geojson", "gauges.csv", "reforecasts.nc")}
    write_netcdf(model, paths["reforecasts.nc"])
    seasonal.write_provinces(paths["provinces.geojson"])
    state = xr.DataArray(truth, {"time": days, "lat": _LAT, "lon": _LON})[days < issued]
    _gauges(state, random).to_csv(paths["gauges.csv"], index=False)
    return WeeklySpec(
        observations=str(paths["gauges.csv"]),
        models={"Model A": [str(paths["reforecasts.nc"])]},
        regions=str(paths["provinces.geojson"]),
        country="Demo Island",
        thresholds=[25],
        synthetic=True,
    )


def _rain(state: seasonal.Values) -> seasonal.Values:
    return np.asarray(7 * np.maximum(state + 0.1, 0) ** 1.6)


def _gauges(state: xr.DataArray, random: np.random.Generator) -> pd.DataFrame:
    gauges = []
    for name, (lon, lat) in seasonal.SEATS.items():
        own = state.interp(lat=lat, lon=lon).to_numpy() + random.normal(0, 0.5, len(state))
        place = {"Station": f"{name} (synthetic)", "Latitude": lat, "Longitude": lon}
        gauges.append(pd.DataFrame(place | {"Date": state["time"], "Rainfall (mm)": _rain(own).round(1)}))
    return pd.concat(gauges)
