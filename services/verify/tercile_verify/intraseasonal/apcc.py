"""Scores in the layout of APCC's `*_SKILL.nc` files, for the scripts that read them."""

import numpy as np
import xarray as xr

from tercile_verify.intraseasonal.scores import from_sums

FILL_VALUE = 99.999
_NAMES = {"correlation": "cor", "rmse": "rms", "amplitude_error": "Eamp", "phase_error": "Ephs", "msss": "MSSS"}


def skill_table(sums: xr.Dataset, *, longest_first: bool) -> xr.Dataset:
    """From sums over (member, mode, lead), the ensemble mean being the last member. The MJO goes in the `12` set."""
    scores = from_sums(sums, folded=True).transpose("mode", "member", "lead")
    scores["phase_error"] = (scores["phase_error"] * np.pi / 180).assign_attrs(
        long_name="phase error by the plain arctangent", units="radian"
    )
    modes = {"12": "rmm" if "rmm" in scores["mode"] else "bsiso1", "34": "bsiso2"}
    scores = scores.reindex(mode=list(modes.values())).rename(lead="leadtime")
    table = xr.Dataset(
        {
            f"{short}{suffix}": scores[name].sel(mode=mode, drop=True).astype("float32")
            for name, short in _NAMES.items()
            for suffix, mode in modes.items()
        }
    )
    numbers = ("member", np.arange(1, table.sizes["member"] + 1), {"long_name": "members, then the ensemble mean"})
    return table.assign_coords(member=numbers).isel(leadtime=slice(None, None, -1 if longest_first else 1))
