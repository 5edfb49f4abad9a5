import contextlib
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tercile._demo.intraseasonal import synthetic_patterns, write_eofs, write_forecast, write_observed
from tercile_ingest.describe import describe
from tercile_ingest.meaning.oscillations import MEAN
from tercile_ingest.meaning.tables.eofs import read_eof_text
from tercile_ingest.meaning.tables.indices import is_index_text, read_index_text
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

BOM = """ RMM values up to "real time".
 year, month, day, RMM1, RMM2, phase, amplitude.  Missing Value= 1.E36 or 999
   2020   2  28   0.3000  -0.4000    3   0.5000   Final_value:__OLR_&_NCEP_winds
   2020   2  29   9.99999962E+35  9.99999962E+35  999  9.99999962E+35  Missing_value
   2020   3   1  -1.2000   0.5000    8   1.3000   Final_value:__OLR_&_NCEP_winds
   2020   3   2   999   999  999   999   Missing_value
"""
OBSERVED = """ YEAR  DAY  BSISO1-1 BSISO1-2 BSISO2-1 BSISO2-2 BSISO1  BSISO2
  2020 365    0.300    0.400    1.200   -0.500    0.500    1.300
  2020 366    0.600    0.800   99.999   99.999    1.000   99.999
  2021   1 -999.900-999.900    0.000    1.000 -999.900    1.000
"""
S2S = """ecmf prod rf 1999123100 20161231 02 002
0024 em 00  2.000  0.500  2.062 5
0024 cf 00  1.000  0.000  1.000 5
0024 pf 01  3.000  1.000  3.162 5
0048 em 00 -1.000  0.000  1.000 1
0048 cf 00 -1.500  0.000  1.500 1
0048 pf 01 -0.500  0.000  0.500 1
"""


def apcc_forecast(days, firsts=(1, 3, 2)):
    rows = [
        f"{year} {block} {day} {first + lead} 0 0 1 {first + lead} 1"
        for block, first in enumerate(firsts, 1)
        for lead, (year, day) in enumerate(days)
    ]
    return "\n".join(["YEAR MEMBER DAY BSISO1-1 BSISO1-2 BSISO2-1", "BSISO2-2 BSISO1 BSISO2", *rows])


FORECAST = apcc_forecast([(2020, 365), (2020, 366), (2021, 1)])


def read(text, name="index.txt"):
    notices = Notices()
    return read_index_text(text, name, notices), [notice.code for notice in notices]


def days(values):
    return values.values.astype("M8[D]").astype(str).tolist()


@pytest.mark.parametrize("header_lines", [0, 1, 2])
def test_bom_text_has_any_header_and_two_missing_codes(header_lines):
    index, notices = read("\n".join(BOM.splitlines()[2 - header_lines :]))
    assert days(index.time) == ["2020-02-28", "2020-02-29", "2020-03-01", "2020-03-02"]
    np.testing.assert_equal(index.values, [[0.3, -0.4], [np.nan] * 2, [-1.2, 0.5], [np.nan] * 2])
    assert not notices


def test_apcc_days_of_the_year_follow_leap_years_and_columns_may_run_together():
    index, _ = read(OBSERVED)
    assert days(index.time) == ["2020-12-30", "2020-12-31", "2021-01-01"]
    np.testing.assert_equal(index.values[1:], [[0.6, 0.8, np.nan, np.nan], [np.nan, np.nan, 0, 1]])


@pytest.mark.parametrize("new_year", [(2021, 1), (2020, 1), (2020, 367)])
def test_an_apcc_forecast_crosses_the_new_year_however_it_counts(new_year):
    index, notices = read(apcc_forecast([(2020, 365), (2020, 366), new_year]), "20201230_ABCC_BSISO.20d.INDEX")
    assert (days(index.start), index.lead.values.tolist(), index.centre) == (["2020-12-30"], [0, 1, 2], "ABC")
    assert index.member.values.tolist() == [MEAN, 1, 2]
    assert index.sel(component="pc1").values[0].tolist() == [[2, 3, 4], [1, 2, 3], [3, 4, 5]]
    assert not notices


def test_a_member_is_not_taken_for_the_mean_when_the_last_block_is_lost():
    index, notices = read(apcc_forecast([(2020, 150), (2020, 151)], firsts=(1, 3, 8)))
    assert index.sel(component="pc1", lead=0).values[0].tolist() == [4, 1, 3, 8]
    assert notices == ["no_ensemble_mean"]


@pytest.mark.parametrize("firsts", [(2,), (2, 2)])
def test_a_one_member_model_may_or_may_not_repeat_itself_as_the_mean(firsts):
    index, _ = read(apcc_forecast([(2020, 150), (2020, 151)], firsts))
    assert index.member.values.tolist() == [MEAN, 1]


def test_the_data_win_over_a_misnamed_file_with_a_notice():
    index, notices = read(FORECAST, "20190101_BOMC_BSISO.20d.INDEX")
    assert (days(index.start), notices) == (["2020-12-30"], ["misnamed_start"])


def test_s2s_em_rows_are_no_member_and_the_start_is_not_the_model_version():
    index, notices = read(S2S)
    assert (days(index.start), index.lead.values.tolist()) == (["1999-12-31"], [1, 2])
    assert index.sel(component="rmm1", lead=1).to_series().droplevel("start").to_dict() == {MEAN: 2, 0: 1, 1: 3}
    assert not notices


def test_an_s2s_file_that_stops_between_lines_gets_a_notice():
    assert read("\n".join(S2S.splitlines()[:4]))[1] == ["incomplete_forecast"]


def test_swapped_columns_get_a_notice():
    assert read(BOM.replace("-0.4000    3   0.5000", "0.5000 3 -0.4000"))[1] == ["amplitude_mismatch"]


@pytest.mark.parametrize("text", [BOM, OBSERVED.replace("0-999", "0 -999"), FORECAST, S2S])
@pytest.mark.parametrize(("separator", "point"), [(",", "."), (";", ","), ("\t", ","), ("\t", ".")])
def test_files_saved_by_a_spreadsheet_read_the_same(text, separator, point):
    lines = [separator.join(line.replace(",", "").replace(".", point).split()) for line in text.splitlines()]
    assert read("\ufeff" + "\r\n".join([*lines, separator * 3]))[0].identical(read(text)[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOM.replace("2020   2  29", "2021   2  29"), "line 4: that month has no such day"),
        (BOM.replace("3   1 ", "2  28 "), "line 5: this day was given before"),
        (BOM.replace("-1.2000", "-1.2O00"), "line 5: RMM1 is '-1.2O00'"),
        (OBSERVED.replace("2020", "2019"), "line 3: day 366"),
        (OBSERVED + "  2021   2  0.3 0.4 1.2 -0.", "line 5: expected 8 values"),
        (FORECAST[:-9], "line 11: expected 9 values"),
        (FORECAST.replace("2 366 4 0", "2 366 0"), "line 7: expected 9 values"),
        (OBSERVED.replace("0.300", "#DIV/0!"), "line 2: PC1 is '#DIV/0!'"),
        (OBSERVED.replace("2020 365", "2O20 365"), "line 2: this looks like data"),
        (BOM.replace("RMM1, RMM2", "RMM2, RMM1"), "line 2: the columns must be in the order"),
        (S2S.replace("0048 pf", "0036 pf"), "line 7: the lead is not a whole number of days"),
        (S2S.replace("1999123100", ""), "the start date is missing"),
        ("year,month,day,pc1,pc2,amp,phase\n1981,1,1,0.3,0.4,0.5,4\n", "not an index file"),
        ("<html><body>403 Forbidden</body></html>", "a web page"),
        ("\n", "empty"),
    ],
)
def test_bad_text_is_refused_with_the_file_and_line(text, message):
    with pytest.raises(InputError, match=f"index.txt.*{message}"):
        read(text)


def test_uploads_are_described_by_their_last_day_with_values(tmp_path, eof_text):
    def summary(text):
        (tmp_path / "upload").write_text(text, encoding="utf-16")
        return describe(InputFile(tmp_path / "upload", "upload.txt"), Notices())

    observed, forecast = summary(BOM), summary(S2S)
    assert (observed.content, observed.variable, observed.last) == ("observations", "RMM", date(2020, 3, 1))
    assert (forecast.content, forecast.last, forecast.sizes["member"]) == ("forecasts", date(1999, 12, 31), 2)
    assert [summary(text).variable for text in (OBSERVED, FORECAST, eof_text)] == ["BSISO", "BSISO", "BSISO EOFs"]


def test_station_tables_are_not_taken_for_an_index():
    assert not is_index_text("Year,Jan,Feb,Mar,Apr,May,Jun,Jul\n1981,3,12,40,90,200,310,400\n1982,0,0,0,0,0,0,0\n")
    assert not is_index_text("1981 1 1 0 0 1 0\n1981 1 2 0 0 1 0\n1981 1 3 12.5 3 1 7\n")


def test_the_demo_writes_what_the_readers_read(tmp_path):
    index = np.random.default_rng(0).normal(size=(3, 5, 4)).round(3).view(complex)
    write_observed(tmp_path / "observed", date(2024, 2, 27), index[0])
    np.testing.assert_equal(read((tmp_path / "observed").read_text())[0].values, index[0].view(float))
    forecast, _ = read(write_forecast(tmp_path, "CFS", date(2023, 12, 30), index).read_text())
    np.testing.assert_equal(forecast.values[0, 1:], index.view(float))


@pytest.fixture(scope="module")
def eof_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("eofs") / "eofs"
    write_eofs(path, synthetic_patterns())
    return path.read_text()


def test_the_eof_table_is_placed_by_its_row_and_column_numbers(eof_text):
    header, *rows = eof_text.splitlines()
    patterns = read_eof_text("\n".join([header, *reversed(rows)]), "eofs")
    np.testing.assert_allclose(patterns, synthetic_patterns().reshape(4, 2, -1), atol=5.1e-5)
    with pytest.raises(InputError, match="has 1028 rows"):
        read_eof_text("\n".join([header, *rows[:-1]]), "eofs")


_JUNK = st.sampled_from(
    [*'0123456789-.,;\t\n "*#eE\0²٣', "", "nan", "inf", "1e400", "9" * 25, "-1", "366", "2200", "1800", "em", "1_0"]
)
_EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), _JUNK), min_size=1, max_size=4)


def damaged(text, edits):
    for where, length, junk in edits:
        at = int(where * len(text))
        text = text[:at] + junk + text[at + length :]
    return text


@settings(max_examples=600, derandomize=True, deadline=None)
@given(st.sampled_from([BOM, OBSERVED, FORECAST, S2S]), _EDITS)
def test_damaged_index_text_gives_sane_values_or_an_input_error(text, edits):
    text = damaged(text, edits)
    is_index_text(text)
    with contextlib.suppress(InputError):
        index, _ = read(text, "20201230_BOMC_BSISO.20d.INDEX")
        assert not (abs(index) >= 90).any()
        assert all(index.indexes[dim].is_unique for dim in index.dims)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(_EDITS)
def test_a_damaged_eof_table_gives_finite_patterns_or_an_input_error(eof_text, edits):
    with contextlib.suppress(InputError):
        assert np.isfinite(read_eof_text(damaged(eof_text, edits), "eofs")).all()
