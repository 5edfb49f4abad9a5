"""Tables with a column for each model, as people lay them out."""

import contextlib
import random
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tercile_ingest.describe import describe
from tercile_ingest.meaning.tables.forecasts import read_table
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions
from tests.superensemble.builders import saved, table

HEAD = "date,station,obs,A,B\n"


@pytest.fixture
def read(tmp_path):
    def arrays(content, lead=None, **options):
        saved(tmp_path, "t.csv", content)
        arrays.notices, arrays.file = Notices(), InputFile(tmp_path / "t.csv", "t.csv", ReadOptions(**options))
        return read_table(arrays.file, arrays.notices, lead=lead)

    return arrays


@pytest.mark.parametrize(
    ("times", "cells", "lead"),
    [
        ("date", "2024011512", "48h"),
        ("date", "2024-01-15 12:00", "2d"),
        ("Valid time", "2024-01-15T19:00:00+07:00", 48),
        ("start,lead", "2024011312,48", None),
        ("init_time,lead_days", "13/01/2024 12:00 PM,2", None),
        ("valid,Lead (h)", "2024-01-15T12:00Z,48", None),
        ("issued,target_date", "2024-01-13 12:00,2024-01-15 12:00", None),
    ],
)
def test_any_two_of_start_lead_and_valid_time(read, times, cells, lead):
    arrays = read(f"{times},station,observed,GFS\n{cells},KSEA ,1.5,2.5\n", lead=lead and str(lead))
    forecast = arrays["GFS", "value"].sel(start=np.datetime64("2024-01-13T12"), lead=48, station="KSEA")
    assert (forecast, arrays[None, "value"].sel(time=np.datetime64("2024-01-15T12")).item()) == (2.5, 1.5)


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y").encode("cp1252"),
        lambda frame: frame.to_csv(index=False, sep="\t").encode("utf-16"),
        lambda frame: "Forecasts for January\n\n" + frame.to_csv() + "\nSource: our office\n",
        lambda frame: frame[::-1].to_csv(index=False) + frame[:0].to_csv(index=False),
        lambda frame: frame.assign(station=frame.station.where(frame.index < 9, frame.station.str.upper() + ".")),
        lambda frame: frame.assign(Year=2024, Month=frame.date.dt.month, Day=frame.date.dt.day).drop(columns="date"),
        lambda frame: frame.assign(elevation=12, type="SA").to_csv(index=False),
    ],
)
def test_saved_forms_give_the_same_values(read, form):
    expected, found = read(table()), read(form(table()))
    assert list(found) == list(expected)
    assert all(found[key].equals(expected[key]) for key in expected)


def test_a_workbook(read, tmp_path):
    table().to_excel(tmp_path / "t.xlsx", index=False)
    assert read((tmp_path / "t.xlsx").read_bytes())["B", "value"].equals(read(table())["B", "value"])


def test_headings_give_variables_models_and_units(read):
    arrays = read("date,tmax_gfs,ECMWF Tmax,obs temp_max_f,wind_obs,wind_model_C\n2024-01-15,68,32,50,3,4\n")
    values = {key: round(array.item(), 3) for key, array in arrays.items()}
    assert values == {
        ("gfs", "tmax"): 20,
        ("ECMWF", "tmax"): 0,
        (None, "tmax"): 10,
        (None, "wind"): 3,
        ("model_C", "wind"): 4,
    }


def test_leads_count_local_days_from_the_first_issue_of_each(read):
    rows = [f"2026-07-03T{hour}:07:28.9+00:00,2026-07-05,2026-07-04T15:00:00+00:00,{hour}" for hour in (23, 16, 14)]
    forecast = read("\n".join(["fetched_at_utc,date_local,date_utc,tmax_gfs", *rows]))["gfs", "tmax"]
    assert forecast.to_series().dropna().to_dict() == {
        (pd.Timestamp("2026-07-03"), 48, "station"): 14,
        (pd.Timestamp("2026-07-04"), 24, "station"): 16,
    }


@pytest.mark.parametrize(("stamp", "instant"), [("2024-01-15", 0), ("2024-01-15 00:00:00", 0), ("2024011500", 1)])
def test_a_midnight_that_may_be_only_a_date_is_not_an_instant(read, stamp, instant):
    assert read(f"{HEAD}{stamp},X,1,2,3\n")[None, "value"].instants == instant


def test_rain_without_stations_and_in_hundredths_of_an_inch(read):
    arrays = read("avn/gfs,observations,dates,latitude\n100,0,20021203,44.5\n0,10,20021203,44.5\n", units="0.01 inch")
    assert arrays["avn/gfs", "rainfall"].values.ravel().tolist() == pytest.approx([25.4, 0])
    assert "stations_assumed" in [notice.code for notice in read.notices]


def test_numbered_days_that_are_starts_and_members_that_are_one_model(read):
    head = "effective_time,lead_time,observation," + ",".join(f"ensemble.{n}" for n in range(10))
    rows = [f"{day},{lead},{day + lead}," + ",".join(map(str, range(1, 11))) for day in (1, 2, 3) for lead in (1, 2)]
    arrays = read("\n".join([head, *rows]))
    assert arrays[None, "value"].values.ravel().tolist() == [2, 3, 4, 5]
    assert (arrays["ensemble", "value"] == 5.5).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEAD}2024-02-30,X,1,2,3\n", "line 2, column date: '2024-02-30' is not a date"),
        (f"{HEAD}2024-01-01,X,1,2,3\nsoon,X,1,2,3\n", "line 3, column date: 'soon' is not a date"),
        (f"{HEAD}01/02/2024,X,1,2,3\n", "--date-order"),
        (f"{HEAD}2024-01-01,X,1,2,3\n2024-01-02,X,1,2o,3\n", "line 3, column A: '2o' is not a number"),
        (f"{HEAD}2024-01-01,X,1,2,3,5\n", "more cells than there are headings"),
        (f"{HEAD}2024-01-01,,1,2,3\n", "names no station"),
        ("date,obs,A,A\n2024-01-01,1,2,3\n", "two columns for A"),
        ("date,model,value\n2024-01-01,A,2\n2024-01-01,B,2\n", "rows for each model"),
        ("date,obs\n2024-01-01,1\n", "no column of forecasts"),
        ("station,obs,A\nX,1,2\n", "no column of dates"),
    ],
)
def test_faults_are_named_with_their_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_uploads_are_described(read, tmp_path):
    read(table().assign(lead=2))
    summary = describe(read.file, Notices())
    assert (summary.first, summary.last, summary.leads) == (date(2024, 1, 8), date(2024, 2, 6), [48])
    assert summary.details["Models"] == "A, B, C"
    saved(tmp_path, "t.csv", "date,temp\n2024-01-01 00:00,1\n2024-01-01 12:00,2\n2024-01-02 00:00,3\n")
    assert describe(read.file, Notices()).last == date(2024, 1, 2)
    saved(tmp_path, "t.csv", "date,observed,A\n" + "".join(f"2020-{month:02d},1,2\n" for month in range(1, 13)))
    assert describe(read.file, Notices()).format == "text table"


def test_damage_gives_only_input_errors(read):
    chance = random.Random(0)
    pieces = ["", ",", "\n", '"', "-", "9" * 12, "1e999", "nan", "lead", "start", "obs", "é", "\x00", ":", "99:99", "²"]
    frame = table(4).assign(lat=10, lon=100)
    sound = [frame.assign(lead=2).to_csv(index=False), frame.assign(start="2024010900").to_csv(index=False)]
    for _ in range(300):
        text = chance.choice(sound)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(pieces) + text[at + chance.randrange(8) :]
        with contextlib.suppress(InputError):
            assert not any(np.isinf(array).any() for array in read(text).values())
