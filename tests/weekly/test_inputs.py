"""How the files of a weekly run are read: their layouts, steps and members. The data are synthetic."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from tercile_ingest.describe import describe
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest.builders import as_input, grib_message, read, save, write_text
from tests.weekly.inputs_builders import (
    DIGITS,
    STARTS,
    YEARS,
    Prepared,
    as_hdate,
    by_week,
    model,
    observed,
    relabelled,
    since_start,
    usual,
)


def as_iri(totals):
    """`hdate` is the middle of each year, and `S` the day of the real-time forecast."""
    years = ("start", (np.array(YEARS) - 1960) * 12 + 6.0, {"units": "months since 1960-01-01", "pointwidth": 12})
    totals = relabelled(totals, totals["lead"].values / 24, units="days").assign_coords(start=years)
    totals = totals.rename(start="hdate", lead="L", member="M", lat="Y", lon="X").expand_dims(S=1)
    return totals.assign_coords(S=("S", [20615.0], {"units": "days since 1960-01-01"}))


def with_bounds(daily):
    ends = daily["lead"].values + 1
    dataset = relabelled(daily, ends, units="days", bounds="lead_bnds").to_dataset()
    return dataset.assign(lead_bnds=(("lead", "two"), np.column_stack([ends - 1, ends])))


LAYOUTS = {
    "daily rates": lambda: (model(), None),
    "SubX": lambda: (
        relabelled(model(units="kg m-2 s-1").copy(data=model().values / 86400), np.arange(28) + 0.5, units="days"),
        None,
    ),
    "days from 1": lambda: (relabelled(model(), np.arange(1, 29), units="days"), "lead_convention"),
    "days with bounds": lambda: (with_bounds(model()), None),
    "an empty lead 0": lambda: (
        relabelled(model(days=29).shift(lead=1), np.arange(29), units="days"),
        "lead_convention",
    ),
    "totals every day": lambda: (since_start(model()), "totals_from_start"),
    "totals every week, in metres": lambda: (
        (since_start(model(), 7) / 1000).assign_attrs(units="m"),
        "totals_from_start",
    ),
    "totals with no step 0": lambda: (since_start(model(), 7).isel(lead=slice(1, None)), "totals_from_start"),
    "hdate as a number": lambda: (as_hdate(since_start(model(), 7), DIGITS.astype(int)), "totals_from_start"),
    "hdate as text": lambda: (as_hdate(since_start(model(), 7), DIGITS.values.astype(str)), "totals_from_start"),
    "hdate as characters": lambda: (as_hdate(since_start(model(), 7), DIGITS.values.astype("S8")), "totals_from_start"),
    "hdate as a time": lambda: (as_hdate(since_start(model(), 7), STARTS), "totals_from_start"),
    "hdate as years": lambda: (as_hdate(since_start(model(), 7), list(YEARS)), "totals_from_start"),
    "hdate with valid times": lambda: (
        as_hdate(since_start(model(), 7), DIGITS.astype(int), valid=True),
        "totals_from_start",
    ),
    "IRI's hdate": lambda: (as_iri(since_start(model())), "totals_from_start"),
    "weekly rates by their ends": lambda: (
        relabelled(by_week(model(), "mean"), [168, 336, 504, 672]),
        "lead_convention",
    ),
    "weekly rates by their middles": lambda: (
        relabelled(by_week(model(), "mean"), [3.5, 10.5, 17.5, 24.5], units="days"),
        None,
    ),
    "weekly rates with a width": lambda: (
        relabelled(by_week(model(), "mean"), [3.5, 10.5, 17.5, 24.5], units="days", pointwidth=7),
        None,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_weeks(tmp_path, layout):
    array, notice = LAYOUTS[layout]()
    run = Prepared(tmp_path, array)
    assert run.starts == list(STARTS.strftime("%Y-%m-%d"))
    assert run.members() == run.members("2001-06-10") == usual()
    assert {"lead_convention", "totals_from_start"} & run.said.keys() == {notice} - {None}
    assert run.first["model_units_match"].item() and not run.first["mean_only"].item()


def test_the_work_files_say_what_they_hold(tmp_path):
    run = Prepared(tmp_path, model())
    assert run.job.parts() == ["", "week_2", "week_3", "week_4", "weeks_3-4"]
    expected = {"quantity": "rainfall", "units": "mm", "start_date": "2012-06-10", "forecast_year": 2012}
    assert expected.items() <= run.observed.attrs.items()
    assert run.observed["places"].dims == ("lat", "lon") and run.outcome("2005-06-10") == [91] * 4
    last = run.periods["weeks 3-4"].isel(start=-1)
    assert (str(last["first_day"].values)[:10], last["days"].item()) == ("2012-06-24", 14)
    assert "2012-06-10 are already observed" in run.said["season_observed"]


def test_rain_that_only_grows_is_doubted_and_the_option_settles_it(tmp_path):
    assert "accumulation=from_start" in Prepared(tmp_path, model(members=[0])).said["suspect_units"]
    weekly = relabelled(by_week(model(), "sum"), [1, 2, 3, 4], units="weeks")
    assert Prepared(tmp_path, weekly, options={"accumulation": "each_step"}).members() == usual()


def test_rain_that_rises_and_falls_is_each_days_own(tmp_path):
    rain = model(units="mm") % 7 + 10
    assert Prepared(tmp_path, rain.assign_attrs(units="mm")).members()["week 2"] == [91, 91, 91]


def test_lead_0_is_known_by_its_values_for_the_first_day_or_for_none(tmp_path):
    daily = model(units="mm").copy(data=np.random.default_rng(0).gamma(2, 7, model().shape).round(2))
    expected = pytest.approx(sorted(daily[-1, 7:14, :, 0, 0].sum("lead").values), abs=0.01)
    totals = since_start(daily)
    differenced = (totals - totals.shift(lead=1, fill_value=0)).assign_attrs(units="mm")
    for array, words in ((daily.cumsum("lead", keep_attrs=True), "not zero at lead 0"), (differenced, "day that ends")):
        run = Prepared(tmp_path, array)
        assert run.members()["week 2"] == expected and words in run.said["lead_convention"]
    assert Prepared(tmp_path, daily).members()["week 2"] == expected


def test_a_dry_file_goes_by_the_others_and_alone_is_refused(tmp_path):
    dry = since_start(model(STARTS[-1:]), 7).clip(max=0.05)
    run = Prepared(tmp_path, [since_start(model(STARTS[:-1]), 7), dry])
    assert [run.members()[name][0] for name in ("week 1", "week 2")] == [0.05, 0]
    assert "far outside" in run.said["forecast_unlike_hindcasts"]
    with pytest.raises(InputError, match=r"does not show whether.*accumulation=from_start"):
        Prepared(tmp_path, since_start(model(), 7).clip(max=0.05))


def test_first_lead_says_which_day_comes_first(tmp_path):
    run = Prepared(tmp_path, relabelled(model(), np.arange(7, 35), units="days"), options={"first_lead": 7})
    assert next(iter(run.periods)) == "week 2" and run.members()["week 2"] == usual()["week 1"]
    assert "lead_convention" not in run.said and run.job.parts()[:2] == ["", "week_3"]


def test_totals_that_fall_count_as_dry_and_only_real_falls_are_told(tmp_path):
    totals = since_start(model(), 7)
    totals[-1, 2, 0] = totals[-1, 1, 0] - 0.05
    run = Prepared(tmp_path, totals)
    assert run.members()["week 2"][0] == 0 and "totals_fall" not in run.said
    totals[-1, 2, 0] -= 12
    assert (
        "in week 2, some totals since the start fall, by up to 12 mm" in Prepared(tmp_path, totals).said["totals_fall"]
    )


def test_a_missing_day_leaves_its_member_out_of_that_week(tmp_path):
    rain = model()
    rain[-1, 9, 1] = np.nan
    assert Prepared(tmp_path, rain).members() == usual() | {"week 2": [70, 210]}


def test_daily_means_of_temperature_are_dated_by_their_ends(tmp_path):
    kelvin = (model(name="t2m") + 273.15).assign_attrs(units="K", GRIB_stepType="avg")
    kelvin = relabelled(kelvin, np.arange(1, 29) * 24, units="hours").rename(start="time", lead="step", member="number")
    run = Prepared(tmp_path, kelvin, observed("degC", "tmean"))
    assert run.members()["week 1"] == [3, 13, 23] and run.members()["weeks 3-4"][0] == 20.5
    assert run.outcome("2005-06-10") == [13] * 4 and run.observed.attrs["units"] == "degC"
    assert "lead_convention" not in run.said and run.first["model_units_match"].item()


def test_moments_that_thin_out_count_by_their_hours(tmp_path):
    hours = np.append(np.arange(3, 85, 3), np.arange(90, 169, 6))
    moments = relabelled(model(days=hours.size, members=[0], units="degC", name="t2m"), hours, units="hours")
    moments[:] = np.where(hours <= 84, 10, 20)[:, None, None, None]
    assert Prepared(tmp_path, moments, observed("degC", "tmean")).members() == {"week 1": [15]}


def s2s_message(start, member, first, last, value, name):
    """As ECMWF codes a reforecast: its own date is the data's, and the model's version has the forecast's."""
    keys = {"productDefinitionTemplateNumber": 61, "YearOfModelVersion": 2016, "dataDate": int(f"{start:%Y%m%d}")}
    keys |= {
        "perturbationNumber": member,
        "paramId": {"tp": 228228, "2t": 228004}[name],
        "stepRange": f"{first}-{last}",
    }
    return grib_message(np.full((2, 2), value), lat=(11, 10), lon=(30, 31), **keys)


def write_grib(path, members, steps, value, name="tp", starts=STARTS):
    each = ((start, m, first, last) for start in starts for m in members for first, last in steps)
    path.write_bytes(b"".join(s2s_message(*key, value(key[1], key[3] // 24), name) for key in each))
    return path


def total(member, days):
    return days * (days - 1) / 2 + 10 * member * days


def test_grib_reforecasts_with_the_control_apart(tmp_path):
    steps = [(0, hours) for hours in range(0, 673, 168)]
    files = [write_grib(tmp_path / name, members, steps, total) for name, members in (("a", [0]), ("b", [1, 2]))]
    run = Prepared(tmp_path, files)
    assert run.members() == run.members("2003-06-10") == usual()
    assert not {"totals_from_start", "control_assumed"} & run.said.keys()


def test_grib_files_of_one_step_and_member_each_are_joined(tmp_path):
    with zipfile.ZipFile(tmp_path / "now.zip", "w") as archive:
        for member, hours in ((member, hours) for member in range(4) for hours in (336, 168)):
            one = write_grib(tmp_path / "one", [member], [(0, hours)], total, starts=STARTS[-1:])
            archive.write(one, f"{'abcd'[member]}_f{hours}.grib2")
    run = Prepared(tmp_path, [model(STARTS[:-1]), tmp_path / "now.zip"])
    assert run.members() == {name: usual(range(4))[name] for name in ("week 1", "week 2")}
    assert "Week 3 is left out: A has no steps that make up the 7 days from 2012-06-24" in run.said["period_left_out"]


def test_grib_daily_means_and_means_of_several_lengths(tmp_path):
    def kelvin(member, end):
        return 283.15 + end

    days = write_grib(tmp_path / "days", [1], [(24 * n, 24 * n + 24) for n in range(8)], kelvin, "2t")
    assert Prepared(tmp_path, days, observed("degC", "tmean")).members() == {"week 1": [14]}
    running = write_grib(tmp_path / "running", [1], [(0, 24 * n + 24) for n in range(7)], kelvin, "2t", STARTS[:1])
    with pytest.raises(InputError, match="does not show one length"):
        Prepared(tmp_path, running, observed("degC", "tmean"))


def lone(member):
    return model(members=[member]).isel(member=0, drop=True)


ENSEMBLES = {
    "a control by name": (lambda: [("run_cf", lone(0)), model(members=(1, 2))], (0, 1, 2), None),
    "a control by number": (lambda: [model(members=(1, 2)), model(members=[0]).isel(member=0)], (0, 1, 2), None),
    "a control with neither": (lambda: [lone(0), model(members=(1, 2))], (0, 1, 2), "control_assumed"),
    "a control that is the mean by chance": (lambda: [("a_cf", lone(1)), model(members=(0, 2))], (0, 1, 2), None),
    "both numbered from 1": (
        lambda: [model(members=[0]).assign_coords(member=[1]), model(members=(1, 2))],
        (0, 1, 2),
        None,
    ),
    "a control that is among the members": (lambda: [("a_cf", lone(0)), model()], (0, 1, 2), None),
    "the mean beside its members": (lambda: [model(members=(1, 3)), lone(2)], (1, 3), "file_unused"),
    "members by name": (lambda: [("a_m01", lone(1)), ("a_m02", lone(2))], (1, 2), None),
    "the same download twice": (lambda: [model(), model()], (0, 1, 2), None),
    "a later version": (
        lambda: [model(members=(0, 1)), model(members=(2, 3)).assign_coords(member=[0, 1])],
        (2, 3),
        "files_overlap",
    ),
    "runs at two hours": (
        lambda: [model(members=(0, 1)), model(STARTS + pd.Timedelta("12h"), (2, 3)).assign_coords(member=[0, 1])],
        (0, 1, 2, 3),
        "start_hour",
    ),
}


@pytest.mark.parametrize("case", ENSEMBLES)
def test_no_member_is_lost_or_doubled(tmp_path, case):
    files, members, notice = ENSEMBLES[case]
    run = Prepared(tmp_path, files())
    assert run.members() == usual(members)
    assert {"control_assumed", "file_unused", "files_overlap", "start_hour"} & run.said.keys() == {notice} - {None}


def test_a_forecast_may_have_more_members_or_only_their_mean(tmp_path):
    run = Prepared(tmp_path, [model(STARTS[:-1]), model(STARTS[-1:], range(5))])
    assert (run.members(), run.members("2011-06-10")) == (usual(range(5)), usual())
    run = Prepared(tmp_path, [model(STARTS[:-1]), lone(2)[-1:]])
    assert (run.members(), run.members("2011-06-10")) == (usual([2]), usual([1]))
    assert run.first["mean_only"].item() and "members_averaged" in run.said


def test_reforecasts_that_lack_members_are_named(tmp_path):
    run = Prepared(tmp_path, [("a_cf", lone(0)), model(STARTS.delete(3), (1, 2))])
    assert "fewer for 2004-06-10." in run.said["incomplete_start"]


def test_a_lone_forecast_takes_its_start_from_its_steps_its_name_or_the_option(tmp_path):
    now = since_start(model(STARTS[-1:]), 7).isel(start=0, drop=True)
    stepped = relabelled(now, now["lead"].values, units="hours since 2012-06-10 00:00:0.0").rename(lead="step")
    timed = now.assign_coords(lead=STARTS[-1] + pd.to_timedelta(now["lead"].values, "h")).rename(lead="time")
    past = model(STARTS[:-1])
    assert Prepared(tmp_path, [past, stepped]).members() == usual()
    assert Prepared(tmp_path, [past, ("tp_20120610", timed)]).members() == usual()
    assert Prepared(tmp_path, [past, timed], options={"start_date": "2012-06-10"}).members() == usual()
    with pytest.raises(InputError, match=r"no starts and leads.*start_date=2012-06-10"):
        Prepared(tmp_path, [past, timed])


def cpt(path, periods, starts=None, value=lambda number: 40 + number):
    lines = ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", "cpt:nfields=1"]
    for number, period in enumerate(periods):
        start = f"cpt:S={starts[number]}, " if starts else ""
        lines.append(
            f"cpt:field=prcp, {start}cpt:T={period}, cpt:nrow=2, cpt:ncol=2, cpt:row=Y, cpt:col=X, cpt:units=mm"
        )
        lines += ["\t30.0\t31.0", *(f"{lat}\t{value(number)}\t{value(number)}" for lat in (11.0, 10.0))]
    return write_text(path, lines)


SIX_DAYS = [f"{year}-06-18/23" for year in YEARS]


@pytest.mark.parametrize(
    ("starts", "options", "period", "start", "noticed"),
    [
        (None, {}, "week 1", "2012-06-18", True),
        (None, {"first_lead": 15}, "week 3", "2012-06-03", False),
        ([f"{year}-06-10T00:00" for year in YEARS], {}, "week 2", "2012-06-10", False),
        (["2001-06-10"] * 12, {}, "week 2", "2012-06-10", True),
    ],
)
def test_cpt_weeks_give_one_period_of_their_own_length(tmp_path, starts, options, period, start, noticed):
    truth = cpt(tmp_path / "Y.tsv", SIX_DAYS, value=lambda number: 50 + number % 3)
    run = Prepared(tmp_path, cpt(tmp_path / "X.tsv", SIX_DAYS, starts), truth, options)
    assert run.members(start) == {period: [51]} and run.observed.attrs["start_date"] == start
    assert set(run.first["days"].values) == {6} and run.outcome("2002-06-18", 6)[0] == 51
    assert ("start_assumed" in run.said) == noticed and run.first["mean_only"].item()


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("1999-12-29/01-04", 7),
        ("1999-12-29/2000-01-11", 14),
        ("1999-12-29T00:00/2000-01-05T00:00", 7),
        ("1999-12-29", 1),
    ],
)
def test_cpt_periods_in_days_are_read(tmp_path, period, days):
    array = read(cpt(tmp_path / "a.tsv", [period]))
    assert (str(array["time"].values[0])[:10], array.attrs["days_each"]) == ("1999-12-29", days)


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (["1999-02-27/31"], "not a run of days"),
        (["1999-02-02/07", "1999-02-09/15"], "differ in length"),
        (["1999-02-02/07", "1999-03"], "differ in length"),
    ],
)
def test_cpt_periods_that_make_no_sense_are_refused(tmp_path, periods, message):
    with pytest.raises(InputError, match=message):
        read(cpt(tmp_path / "a.tsv", periods))


def test_a_cpt_file_with_a_row_too_many_is_not_called_cut_short(tmp_path):
    path = tmp_path / "a.tsv"
    cpt(path, SIX_DAYS[:1])
    path.write_text(path.read_text() + "Total\t80\t80\n")
    with pytest.raises(InputError, match="3 rows follow; is there a title, a note or a total"):
        read(path)


def test_a_folder_with_the_control_apart_is_read_and_described_as_one_ensemble(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        for day, starts in enumerate((STARTS, STARTS + pd.Timedelta("4D"))):
            archive.write(save(model(starts, [0]).isel(member=0, drop=True), tmp_path / "a.nc"), f"{day}_cf.nc")
            archive.write(save(model(starts, (1, 2)), tmp_path / "a.nc"), f"{day}_pf.nc")
    array, sizes = read(path), describe(as_input(path), Notices()).sizes
    assert array[-1, 3, :, 0, 0].values.tolist() == [3, 13, 23]
    assert sizes == array.sizes == {"start": 24, "lead": 28, "member": 3, "lat": 2, "lon": 2}


def test_observed_days_in_grib_are_dated_by_the_day_that_they_cover(tmp_path):
    days = (start + pd.Timedelta(days=n) for start in STARTS for n in range(7))
    keys = {
        "productDefinitionTemplateNumber": 8,
        "paramId": 228228,
        "stepRange": "0-24",
        "lat": (11, 10),
        "lon": (30, 31),
    }
    messages = (grib_message(np.full((2, 2), day.day), dataDate=int(f"{day:%Y%m%d}"), **keys) for day in days)
    (tmp_path / "rain.grib2").write_bytes(b"".join(messages))
    assert Prepared(tmp_path, model(), tmp_path / "rain.grib2").outcome("2005-06-10") == [91] * 4


def test_uploads_are_described_by_their_starts_and_as_being_in_days(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name, part in (("a.nc", slice(6)), ("b.nc", slice(6, None))):
            archive.write(save(as_hdate(since_start(model(), 7), DIGITS.astype(int))[part], tmp_path / name), name)
    summary = describe(as_input(tmp_path / "both.zip"), Notices())
    assert (str(summary.first), str(summary.last), summary.leads) == ("2001-06-10", "2012-06-10", [0, 7, 14, 21, 28])
    assert summary.content == "forecasts" and summary.in_days
    assert describe(as_input(cpt(tmp_path / "X.tsv", SIX_DAYS)), Notices()).in_days
    monthly = save(relabelled(model(days=6), np.arange(6), units="months"), tmp_path / "months.nc")
    assert not describe(as_input(monthly), Notices()).in_days
