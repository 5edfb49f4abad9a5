"""Tercile's own weekly forecasts, paired with the days that followed. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest

from tercile_ingest.describe import describe
from tercile_ingest.verification import stage as pairing
from tercile_ingest.weekly import stage as ingest
from tercile_mme.weekly import stage as mme
from tercile_shared import weeks
from tercile_shared.bulletins import Adjustment
from tercile_shared.distribution import exceedance
from tercile_shared.errors import InputError
from tercile_shared.forecast.judgement import AS_ISSUED, as_issued
from tercile_shared.forecast.stored import MEMBERS
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notices
from tercile_shared.specs.verification import VerificationSpec
from tercile_shared.specs.weekly import WeeklySpec
from tests.ingest.builders import as_input, said, save, write_regions, write_text
from tests.support.stages import run_stages
from tests.support.weekly import Weather, starts_on

WEATHER = Weather.of(shape=(2, 2), dryness=-0.5)
DAYS = WEATHER.observations()


def issue(folder, name, obs=None, days=28, models="A", **fields):
    forecasts = {m: WEATHER.forecasts(starts_on(count=3), 3, days, seed=ord(m)) for m in models}
    paths = {m: [save(array, folder / f"{m}.nc")] for m, array in forecasts.items()}
    obs = obs or save(WEATHER.observations("2020-05-31"), folder / "past.nc")
    job = run_stages(WeeklySpec(observations=obs, models=paths, thresholds=[40], **fields), folder, ingest.run, mme.run)
    (folder / name).write_bytes(job.path("forecast.nc").read_bytes())
    return str(folder / name)


def pair(folder, forecasts, obs=DAYS, **fields):
    obs = obs if isinstance(obs, str) else save(obs, folder / "now.nc")
    job = run_stages(VerificationSpec(observations=obs, forecasts=forecasts, **fields), folder, pairing.run)
    return job, job.load("hindcast.nc")


def total(first, last):
    return DAYS.sel(time=slice(first, last)).sum("time").values


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    """From 15 June with two models; and from 8 June with one that reaches two weeks, and observations moved a day."""
    folder = tmp_path_factory.mktemp("issued")
    return [
        issue(folder, "late.nc", models="AB"),
        issue(folder, "early.nc", days=14, start="2020-06-08", shift_observations=-1),
    ]


def test_each_whole_period_is_paired_and_the_rest_wait(tmp_path, issued):
    job, pairs = pair(tmp_path, issued, DAYS.sel(time=slice("2020-07-04")))
    assert pairs["period"].values.tolist() == list(weeks.WEEKS) and pairs.attrs["made_elsewhere"] == 0
    assert pairs["observed"].dims == ("start", "period", "lat", "lon") and weeks.is_weekly(pairs.attrs)
    late, early = pairs.sel(start="2020-06-15"), pairs.sel(start="2020-06-08")
    np.testing.assert_allclose(late["observed"][1], total("2020-06-22", "2020-06-28"), atol=1e-3)
    np.testing.assert_allclose(early["observed"][0], total("2020-06-09", "2020-06-15"), atol=1e-3)
    assert pairs["observed"][:, 2:].isnull().all() and early["value"][:, 2:].isnull().all()
    assert str(early["last_day"].values[2])[:10] == "2020-06-28"
    assert "Week 3, 29 June – 5 July 2020" in said(job.notices)["not_yet_observed"]
    assert "other_observations" not in said(job.notices) and job.part("week_2").has(MEMBERS)


@pytest.mark.parametrize("number", [0, 1])
def test_the_pairs_give_the_chances_that_were_issued(tmp_path, issued, number):
    forecast = weeks.in_part(read_netcdf(issued[number]), "week_2")
    pairs = weeks.in_part(pair(tmp_path, issued)[1], "week_2").sel(source=["best", "elr"])
    own = {"start": forecast.attrs["start_date"]}
    forecast = forecast.sel(source=["best", "elr"])
    np.testing.assert_allclose(pairs["probability"].sel(own), forecast["probability"], atol=1e-6)
    np.testing.assert_allclose(pairs["lower_tercile"].sel(own), forecast["lower_tercile"], atol=1e-4)
    np.testing.assert_allclose(exceedance(pairs, amounts=[40]).sel(own), forecast["amount_exceedance"], atol=1e-5)


def test_a_forecasters_probabilities_are_a_source_of_their_own(tmp_path, issued):
    adjustment = Adjustment(box=(87, 19, 90, 22), probabilities=(0.2, 0.3, 0.5), reason="A test")
    judged = save(as_issued(read_netcdf(issued[0]), [adjustment]), tmp_path / "judged.nc")
    job, pairs = pair(tmp_path, [*issued, judged])
    probability = pairs["probability"].sel(source=AS_ISSUED)
    np.testing.assert_allclose(probability[1, 0, :, 0, 0], [0.2, 0.3, 0.5], atol=1e-6)
    np.testing.assert_allclose(probability[0], pairs["probability"].sel(source="best")[0])
    assert "2020-06-15" in said(job.notices)["forecast_replaced"]


def test_other_observations_are_doubted_and_too_few_are_refused(tmp_path, issued):
    job, _ = pair(tmp_path, issued[:1], (DAYS * 2).assign_attrs(units="mm"))
    assert "other_observations" in said(job.notices)
    with pytest.raises(InputError, match=r"every day of Week 1.*nothing to score. It ends on 2020-06-20"):
        pair(tmp_path, issued[:1], DAYS.sel(time=slice("2020-06-20")))


def test_a_station_that_is_missing_does_not_shift_its_region(tmp_path):
    """The wet station always has 10 mm a day more than the dry one, so the region has 35 mm a week more."""
    dry = DAYS[:, 0, 0].to_series()
    table = pd.concat(
        {("Dry", 20.2): dry, ("Wet", 20.8): dry.drop(pd.Timestamp("2020-06-17")) + 10}, names=["station", "lat"]
    )
    table = table.rename("rain (mm)").reset_index().assign(lon=88.5).query("4 < time.dt.month < 9")
    obs = write_text(tmp_path / "rain.csv", table.to_csv(index=False, float_format="%.1f"))
    regions = write_regions(tmp_path / "regions.json", {"All": (88, 20, 89, 21)})
    job, pairs = pair(tmp_path, [issue(tmp_path, "f.nc", obs, regions=regions)], obs, regions=regions)
    expected = [total("2020-06-15", "2020-06-21")[0, 0] + 35, total("2020-06-22", "2020-06-28")[0, 0] + 35]
    np.testing.assert_allclose(pairs["observed"][0, :2, 0], expected, atol=1e-2)
    assert job.part("week_2").has("work/regions.geojson")


def test_a_weekly_forecast_can_be_uploaded_but_its_pairs_cannot_be_scored_again(tmp_path, issued):
    summary = describe(as_input(issued[0]), Notices())
    assert (summary.format, summary.start_months) == ("Tercile forecast", [6])
    with pytest.raises(InputError, match=r"not a whole forecast\.nc"):
        pair(tmp_path, [save(pair(tmp_path, issued)[1], tmp_path / "hindcast.nc")])
