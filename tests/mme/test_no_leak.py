"""Nothing in a year's hindcast depends on that year's observations."""

from typing import get_args

import numpy as np
import pytest
import xarray as xr

from tercile_shared.specs.seasonal import CrossValidation, Method
from tests.support.prepared import as_stations, prepared, results, with_index

METHODS = get_args(Method)
YEAR = 2003
OWN = ["value", "probability", "climatology", "lower_tercile", "upper_tercile"]


def awkward():
    """With a place on the edge of being dry, one with just enough years, and one that is otherwise constant."""
    data = with_index(prepared(years=16, members=3))
    data["observed"][:5, 0, 0] = 0
    data["observed"][:5, 0, 1] = np.nan
    data["observed"][:-1, 0, 2] = 4
    return data


def changed(data, years, values):
    data = data.copy(deep=True)
    data["observed"].loc[{"year": years}] = values
    data["observed_index"].loc[{"year": years}] = 9.0
    return data


@pytest.mark.parametrize("scheme", get_args(CrossValidation))
def test_changing_a_whole_field_changes_nothing_in_its_year(scheme):
    data = awkward()
    unseen = {"leave_one_out": [YEAR], "leave_k_out": [2002, YEAR, 2004], "retroactive": [YEAR, 2004, 2005]}[scheme]
    before = results(data, *METHODS, cross_validation=scheme)["hindcast.nc"]
    after = results(changed(data, unseen, [[0, np.nan, 1e6], [1e9, 0, 17]]), *METHODS, cross_validation=scheme)
    after = after["hindcast.nc"]
    xr.testing.assert_allclose(before[OWN].sel(year=YEAR), after[OWN].sel(year=YEAR), rtol=1e-11, atol=1e-11)
    assert before["probability"].sel(year=YEAR).isel(lat=1).notnull().all()
    assert (before["value"] != after["value"]).sel(year=2005).isel(lat=1).any("lon").all()


def test_an_observed_forecast_year_does_not_train_its_own_forecast():
    data = as_stations(awkward()).assign_attrs(forecast_year=YEAR)
    before, after = (results(each, *METHODS) for each in (data, changed(data, [YEAR], 5000.0)))
    own = before["forecast.nc"].drop_vars("index_observed")
    xr.testing.assert_allclose(own, after["forecast.nc"].drop_vars("index_observed"), rtol=1e-11, atol=1e-11)
    xr.testing.assert_allclose(
        own["value"], before["hindcast.nc"]["value"].sel(year=YEAR, drop=True).assign_coords(own["value"].coords)
    )
