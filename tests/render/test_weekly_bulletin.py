"""The bulletin of a weekly run, on synthetic weather in 30 regions."""

import io
import json
from datetime import date

import numpy as np
import pypdf
import pytest
import shapely

import tercile
from tercile_render.bulletin import figure
from tercile_render.bulletin.files import write
from tercile_shared import scales
from tercile_shared.bulletins import Adjustment
from tercile_shared.languages import translator
from tercile_shared.notices import Notice
from tests.support.bulletins import DRIER, NAMES, WETTER, content_of, outlook_of, text_of
from tests.support.weekly import Weather, starts_on

YEARS = range(2009, 2021)
ISSUED = date(2020, 6, 22)
FIRST = "Week 1 (22 – 28 Jun 2020)."


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    weather, path = Weather.of(YEARS, shape=(5, 6)), tmp_path_factory.mktemp("weekly") / "regions.json"
    cells = [shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5) for y in range(20, 25) for x in range(88, 94)]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": cell.__geo_interface__}
        for name, cell in zip(NAMES, cells, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    models = {"A": weather.forecasts(starts_on("06-15", 2, YEARS))}
    options = {"regions": path, "thresholds": [10, 50], "methods": ["best"], "figures": False}
    return tercile.weekly(weather.observations("2020-05-31"), models, **options)


def staged(result, classes=(2, 2, 1, 0, 0), *, dry=(), adjustments=(), notices=(), brier=0.1):
    """Every week is wetter everywhere, with an 80% and a 30% chance of the thresholds, and has the given skill."""
    forecast, skill = result.forecast.copy(deep=True), result.skill.copy(deep=True)
    forecast["probability"][:] = np.reshape(WETTER, (3, 1))
    forecast["amount_exceedance"][:] = np.reshape([0.8, 0.3], (2, 1))
    forecast["dry"][:] = 0
    for period, regions in dry:
        forecast["dry"][period, regions], forecast["probability"][:, period, :, regions] = 1, np.nan
    skill["area_skill_class"][:], skill["area_crpss"][:], skill["area_amount_brier_skill"][:] = (
        list(classes),
        0.2,
        brier,
    )
    # Even in a week with no skill, each place's own score looks significant.
    skill["skill_class"][:] = 2
    return outlook_of(result, adjustments, forecast=forecast, skill=skill, notices=notices)


def plain(text):
    return " ".join(text.text.split())


def row(table, name):
    return next(
        [plain(cell.content) for cell in each.cells[1:]] for each in table.rows if name in plain(each.cells[0].content)
    )


def usual(result, period, amount):
    observed = (
        result.forecast["training_observed"].isel(period=period).sel(region="Province A1").dropna("training_draw")
    )
    return float((observed > amount).mean())


def test_a_week_with_no_skill_is_never_a_signal(result, monkeypatch):
    painted = []
    paint = figure.Map.paint
    monkeypatch.setattr(figure.Map, "paint", lambda *given: (painted.append(given[2]), paint(*given)))
    bulletin, notices = content_of(staged(result), issued=ISSUED)
    outcomes, thresholds = bulletin.tables

    assert plain(bulletin.title) == "Rainfall outlook: 22 Jun – 19 Jul 2020"
    assert plain(bulletin.headline) == f"{FIRST} Likeliest outcome: wetter than normal across the whole area."
    assert [plain(column.heading) for column in outcomes.columns[-2:]] == ["Week 4 13 – 19 Jul", "Weeks 3–4 6 – 19 Jul"]
    assert row(outcomes, "Past skill") == ["Good", "Good", "Unproven", "None", "None"]
    assert row(outcomes, "Province A1") == ["Wetter 55%"] * 3 + ["No skill"] * 2
    *forecast, climate, _ = row(thresholds, "Province A1")
    assert forecast == ["80% / 30%"] * 3
    printed = [int(text.strip("(<%) ")) / 100 for text in climate.split("/")]
    assert printed == pytest.approx([usual(result, 3, 10), usual(result, 3, 50)], abs=0.04)
    ahead, trust, _ = ([plain(text) for text in section.paragraphs] for section in bulletin.beside_map)
    assert ahead[1].endswith("wetter than normal across the whole area. Past skill is unproven.")
    assert ahead[2] == "Week 4 and Weeks 3–4. No reliable signal for this period."
    assert "Week 1 and Week 2: clearly better. Week 3: better, but that could be luck. Week 4 and" in trust[0]
    assert [bool((colours == 1).all()) for colours in painted] == [False, False, False, True, True, True]
    assert not [notice for notice in notices if notice.level == "warning"]


def test_a_first_week_with_no_skill_gives_no_hint(result):
    bulletin, _ = content_of(staged(result, (0,) * 5), issued=ISSUED)

    assert (plain(bulletin.headline), bulletin.detail.text) == (f"{FIRST} No reliable signal for this period.", "")


def test_in_dry_weeks_the_threshold_carries_the_message(result):
    outlook = staged(result, dry=[(period, slice(None)) for period in range(5)])
    bulletin, _ = content_of(outlook, issued=ISSUED)

    assert plain(bulletin.headline).startswith(f"{FIRST} The chance of more than 10 mm is 80% across the whole area, ")
    assert plain(bulletin.detail) == "It is often dry at this time of year across the whole area."
    assert [plain(table.heading) for table in bulletin.tables] == ["Chance (%): more than 10 mm / more than 50 mm"]
    assert "season" not in text_of("a.html", write(bulletin, ["bulletin.html"], [])["bulletin.html"])


def test_a_dry_place_in_a_wet_week_gets_its_chance_of_rain(result):
    at = result.forecast["region"].values.tolist().index("Province A1")
    bulletin, _ = content_of(staged(result, dry=[(1, [at])]), issued=ISSUED)

    assert "The chance of more than 10 mm is 80% in Province A1, " in plain(bulletin.beside_map[0].paragraphs[0])
    assert row(bulletin.tables[0], "Province A1")[:2] == ["Wetter 55%", "Often dry"]
    assert bulletin.tables[0].rows[2].cells[2].colour == scales.DRY


def test_a_threshold_with_no_skill_of_its_own_is_not_forecast(result):
    bulletin, _ = content_of(staged(result, brier=[0.1, -0.02]), issued=ISSUED)

    assert row(bulletin.tables[1], "Province A1")[0].startswith("80% / (")


def test_amounts_in_doubtful_units_are_left_out(result):
    doubt = Notice(code="suspect_units", message="The values are too large.", level="warning")
    bulletin, notices = content_of(staged(result, notices=[doubt]), issued=ISSUED)

    assert len(bulletin.tables) == 1
    assert "amounts_left_out" in [notice.code for notice in notices]


def test_an_adjustment_is_of_the_first_week_alone(result):
    made = [Adjustment(place="Province A1", probabilities=DRIER, reason="A ridge.")]
    bulletin, _ = content_of(
        staged(result, (0, 2, 2, 2, 2), adjustments=made), issued=ISSUED, judgement={"adjustments": made}
    )

    assert plain(bulletin.headline) == f"{FIRST} In the forecaster's judgement: drier than normal in Province A1."
    assert row(bulletin.tables[0], "Province A1*")[:2] == ["Drier 55%", "Wetter 55%"]
    assert row(bulletin.tables[0], "Province A2")[0] == "No skill"
    assert "Only the first period is adjusted: Week 1." in plain(bulletin.tables[-1].notes[0])


@pytest.mark.parametrize(
    ("language", "week"),
    [
        ("en", "Week 1 (22 – 28 Jun 2020)"),
        ("fr", "Semaine 1 (22–28 juin 2020)"),
        ("es", "Semana 1 (22–28 jun 2020)"),
        ("pt", "Semana 1 (22 – 28 de jun. de 2020)"),
    ],
)
def test_thirty_regions_fit_two_pages_in_each_language(result, language, week):
    judgement = {"summary": {language: "A word from the forecaster. " * 20}, "signature": "The duty forecaster"}
    bulletin, notices = content_of(staged(result), language, issued=ISSUED, agency="Met Service", judgement=judgement)
    files = write(bulletin, ["bulletin.pdf", "bulletin.docx", "bulletin.html"], notices)

    assert len(pypdf.PdfReader(io.BytesIO(files["bulletin.pdf"])).pages) == 2
    assert not [notice for notice in notices if notice.level == "warning"]
    for name, content in files.items():
        text = text_of(name, content)
        assert week in text
        assert text.count("Province E6") == 2


def test_a_language_that_the_cldr_lacks_has_whole_dates(tmp_path):
    (tmp_path / "tdt.po").write_text('msgid "June"\nmsgstr "Juñu"\n', encoding="utf-8")

    assert translator("tdt", tmp_path).days(ISSUED, date(2020, 6, 28)) == "22 Juñu 2020 to 28 Juñu 2020"


def test_the_library_takes_a_weekly_result_and_has_no_period_to_choose(result, tmp_path):
    result.save(tmp_path / "out")
    with pytest.warns(UserWarning, match="Week 1, 22–28 June 2020 was over by 2020-06-29"):
        tercile.bulletin(tmp_path / "out", out=tmp_path / "b.html", issued=date(2020, 6, 29))
    assert FIRST in text_of("b.html", (tmp_path / "b.html").read_bytes())
    with pytest.raises(tercile.InputError, match="shows all its periods"):
        tercile.bulletin(tmp_path / "out", out=tmp_path / "b.html", period="week 2")
