"""OLR anomalies in four 5-day means."""

import numpy as np
import xarray as xr

from tercile_shared.oscillation import labelled

_PENTADS, _DAYS = 4, 5


def pentad_maps(index: xr.DataArray, olr: xr.Dataset) -> xr.Dataset:
    """From a model's own fields where `olr` has them, else rebuilt from its index. A mean needs all five days."""
    leads = int(index["lead"][0]) + np.arange(_PENTADS * _DAYS)
    daily = xr.dot(index, olr["pattern"], dim=["mode", "component"]).reindex(lead=leads)
    from_fields = index["source"].isin(olr["source"] if "anomaly" in olr else [])
    if "anomaly" in olr:
        daily = daily.where(~from_fields, olr["anomaly"].reindex(source=index["source"].values, lead=leads))
    means = (
        daily.drop_vars(["lead", "valid_time"], errors="ignore").coarsen(lead=_DAYS).construct(lead=("pentad", "day"))
    )
    anomaly = labelled(means.mean("day", skipna=False), "5-day mean OLR anomaly", olr.attrs["units"])
    return xr.Dataset(
        {
            "olr_anomaly": anomaly.transpose("source", "pentad", "lat", "lon"),
            "olr_from_fields": labelled(
                from_fields.astype("int8"), "1 from the model's fields, 0 rebuilt from the index"
            ),
        },
        {"pentad": np.arange(1, _PENTADS + 1), "pentad_first_lead": ("pentad", leads[::_DAYS])},
    )
