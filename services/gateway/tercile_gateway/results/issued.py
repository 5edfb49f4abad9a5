"""A seasonal or weekly forecast as the forecaster issues it, beside the objective one."""

import json
from pathlib import Path

import xarray as xr

from tercile_gateway.results import lookup
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import ALL_PERIODS, Found
from tercile_gateway.scope import Scope
from tercile_shared.bulletins import Judgement
from tercile_shared.exports.tables import widened
from tercile_shared.forecast.judgement import ADJUSTED, ISSUED, as_issued
from tercile_shared.forecast.stored import normal_years
from tercile_shared.netcdf import write_netcdf
from tercile_shared.records import Artifact
from tercile_shared.runtime.service import Resources

_FILE = "issued.nc"
_CHANCES = "amount_exceedance"


def store(resources: Resources, library: Library, scope: Scope, run_id: str, judgement: Judgement) -> Artifact | None:
    """`issued.nc`, if anything is adjusted. It is a whole `forecast.nc`, so it can be verified like one."""
    if not judgement.adjustments:
        return None
    found = lookup.find(scope, run_id)
    whole = library.read(found, "forecast", ALL_PERIODS if found.is_weekly else "", lambda dataset: dataset)
    reasons = json.dumps(judgement.model_dump(mode="json")["adjustments"])
    with resources.settings.scratch_folder() as scratch:
        path = Path(scratch) / _FILE
        write_netcdf(as_issued(whole, judgement.adjustments).assign_attrs(tercile_adjustments=reasons), path)
        sha256, size = resources.store.put(path), path.stat().st_size
    return Artifact(name=_FILE, sha256=sha256, size=size, media_type="application/x-netcdf")


def brief(library: Library, found: Found, judgement: Judgement, part: str = "") -> xr.Dataset:
    """The headline method's probabilities, those issued, and each place's skill. It holds no observations.

    With `ALL_PERIODS` it has the chance of exceeding each threshold too, which is all that a dry week has.
    """

    def cut(whole: xr.Dataset) -> xr.Dataset:
        names = ["probability", "climatology", "dry", *({_CHANCES} & whole.keys() if part == ALL_PERIODS else ())]
        kept = whole[names].sel(source=[whole.attrs["headline_source"]])
        issued = as_issued(kept, judgement.adjustments if part in ("", ALL_PERIODS) else []).isel(source=0)
        return issued.assign_attrs(normal_years=normal_years(whole))

    forecast = library.read(found, "forecast", part, cut)
    source = forecast.attrs["headline_source"]
    skill = library.read(found, "skill", part, lambda whole: whole[["skill_class"]].sel(source=source))
    named = forecast[[ISSUED, "probability", ADJUSTED, "dry"]].rename(probability="objective_probability")
    own = ("period_label", "start_date", "variable", "quantity", "normal_years", "headline_source", "comment")
    named.attrs = {name: forecast.attrs[name] for name in own if name in forecast.attrs}
    scalars = [name for name, coordinate in named.coords.items() if not coordinate.dims]
    chances = {name: chance.variable for name, chance in widened(forecast, ["amount"]) if name.startswith(_CHANCES)}
    return named.drop_vars(scalars).assign({"skill_class": skill["skill_class"].variable} | chances)
