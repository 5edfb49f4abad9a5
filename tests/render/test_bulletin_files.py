"""The bulletin's files, its map, and the service that makes them."""

import io
import json
import re
import sqlite3
import tarfile
import zipfile
from datetime import date
from itertools import combinations
from pathlib import Path

import docx
import numpy as np
import pypdf
import pytest
from matplotlib.colors import to_hex
from PIL import Image

from tercile_render import fonts
from tercile_render.bulletin import figure, files
from tercile_render.bulletin.requests import answer
from tercile_render.figures import to_image
from tercile_render.labels import LABEL
from tercile_render.style import drawing
from tercile_shared.bulletins import Adjustment, BulletinOrder
from tercile_shared.errors import InputError
from tercile_shared.events import BulletinRequested
from tercile_shared.languages import translator
from tercile_shared.logos import as_png
from tercile_shared.notices import Notices
from tercile_shared.records import Artifact
from tercile_shared.settings import Settings
from tercile_shared.store import FolderStore
from tests.support.bulletins import NAMES, Page, content_of, outlook_of, picture, run, text_of

FORMATS = ("bulletin.pdf", "bulletin.docx", "bulletin.html")
PROSE = "Sea temperatures have changed since the models were started, and similar years were drier here. " * 16
MARKUP = (
    '<script>x</script><img src=x onerror=y> #read("/etc/hosts") ]$a$ *b* @c \\u{41} {{7*7}} {name} &amp; ]]></w:t>'
)
KHMER, BENGALI, ARABIC = "ភ្នំពេញ", "চট্টগ্রাম", "المنطقة الشمالية"


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    zones = {f"Zone {row}": NAMES[6 * row : 6 * row + 6] for row in range(5)}
    return run(tmp_path_factory.mktemp("regions"), names=NAMES, zones=zones, synthetic=True)


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    return run(tmp_path_factory.mktemp("few"), names=[KHMER, BENGALI, ARABIC, MARKUP[:45]])


def written(outlook, language="en", names=FORMATS, **fields):
    bulletin, notices = content_of(outlook, language, **fields)
    return files.write(bulletin, names, notices), notices


def pages(pdf):
    return pypdf.PdfReader(io.BytesIO(pdf)).pages


def word_xml(content):
    return zipfile.ZipFile(io.BytesIO(content)).read("word/document.xml").decode()


@pytest.mark.parametrize("language", ["en", "fr", "es", "pt"])
def test_thirty_regions_with_everything_at_its_longest_fit_on_two_a4_pages(regions, language):
    made = [Adjustment(place=name, probabilities=(0.2, 0.3, 0.5), reason=PROSE[:200]) for name in NAMES[:15:3]]
    summary = "\n\n".join([PROSE[:490]] * 3) + "x" * 16 + " Last word"
    judgement = {"summary": {language: summary}, "signature": PROSE[:80], "adjustments": made}
    order = {"agency": PROSE[:120], "draft": True, "version": 2, "corrects": 1, "note": PROSE[:200]}
    made, notices = written(
        outlook_of(regions, made), language, logo=as_png(picture(size=(90, 90)), "logo"), judgement=judgement, **order
    )

    assert len(summary) == 1500
    assert [(round(page.mediabox.width), round(page.mediabox.height)) for page in pages(made[FORMATS[0]])] == [
        (595, 842)
    ] * 2
    assert notices == []
    assert round(docx.Document(io.BytesIO(made[FORMATS[1]])).sections[0].page_height.mm) == 297
    for name, content in made.items():
        text = text_of(name, content)
        assert all(part in text for part in [*NAMES, "Last word", "1991–2020"]), name
        assert bool(re.search("modèle de langage|modelo de l[ei]ngua", text)) == (language != "en")
        assert language == "en" or not re.search(r"\b(outcome|skill|Below|forecast)\b", text)


def test_past_the_limits_it_runs_on_with_a_notice_and_loses_nothing(regions):
    summary = "\n".join(f"L{line}." for line in range(250))
    made, notices = written(outlook_of(regions), names=FORMATS[:1], judgement={"summary": {"en": summary}})
    assert [notice.code for notice in notices] == ["long_bulletin"]
    assert f"{len(pages(made[FORMATS[0]]))} pages" in notices[0].message
    assert " ".join(summary.split()) in re.sub(
        r"Made from synthetic data\. Not a real forecast\. \d+ / \d+ ", "", text_of(FORMATS[0], made[FORMATS[0]])
    )


def test_a_word_longer_than_a_line_stays_on_the_page(few):
    made, _ = written(outlook_of(few), names=FORMATS[:1], judgement={"summary": {"en": "W" * 1500}})
    lines = [line.count("W") for page in pages(made[FORMATS[0]]) for line in page.extract_text().splitlines()]
    assert sum(count for count in lines if count > 1) == 1500
    assert max(lines) < 80


@pytest.mark.parametrize(
    ("order", "mark"),
    [
        ({"draft": True}, "DRAFT. Not for release."),
        ({"corrects": 1, "version": 2, "note": "Two rows were swapped."}, "replaces version 1. Two rows were swapped."),
        ({"superseded_by": 3}, "This issue has been corrected. See version 3."),
    ],
)
def test_drafts_and_corrections_are_marked_in_every_file(few, order, mark):
    for name, content in written(outlook_of(few), names=files.MEDIA_TYPES, **order)[0].items():
        assert mark in text_of(name, content), name


def test_only_synthetic_data_is_labelled_so_and_on_every_page(regions, few):
    made, _ = written(outlook_of(regions), names=files.MEDIA_TYPES)
    assert all("Not a real forecast" in text_of(name, content) for name, content in made.items())
    assert all("Not a real forecast" in page.extract_text() for page in pages(made["bulletin.pdf"]))
    assert content_of(outlook_of(few))[0].marks == []


def test_users_text_stays_text_in_every_format(few):
    made = [Adjustment(place=MARKUP[:45], climatology=True, reason=f"r {MARKUP}")]
    judgement = {"summary": {"en": f"s {MARKUP}"}, "signature": f"g {MARKUP}", "adjustments": made}
    order = {
        "title": f"t {MARKUP}",
        "agency": f"a {MARKUP}",
        "note": f"n {MARKUP}\x00\x0b\u202e",
        "judgement": judgement,
    }
    written_files, _ = written(outlook_of(few, made), names=files.MEDIA_TYPES, logo=as_png(picture(), "l"), **order)

    for name in FORMATS:
        text = text_of(name, written_files[name]).replace(" ", "")
        assert [field for field in "rsgtan" if f"{field}{MARKUP}".replace(" ", "") not in text] == [], name
    for name in ("bulletin.html", "body.html", "map.html"):
        elements = Page(written_files[name]).elements
        assert not {tag for tag, _ in elements} & {"script", "a", "link", "iframe", "object", "svg"}
        assert not [key for _, attributes in elements for key in attributes if key.startswith("on")]
        assert all(attributes["src"].startswith("data:image/png;") for tag, attributes in elements if tag == "img")
    assert not any("/Annots" in page for page in pages(written_files["bulletin.pdf"]))
    assert not re.search("<w:(hyperlink|instrText|fldSimple|altChunk)|\u202e", word_xml(written_files["bulletin.docx"]))


def test_the_fragment_styles_nothing_outside_itself(few):
    body = written(outlook_of(few), names=["body.html"])[0]["body.html"].decode().strip()
    style, article = re.fullmatch(
        r"<style>(.*)</style>\s*(<article class=\"bulletin\".*</article>)", body, re.S
    ).groups()
    rules = [rule for rule in re.findall(r"([^{}]+)\{", style) if not rule.strip().startswith("@media")]
    assert len(rules) > 20
    assert all(re.match(r"\s*\.bulletin\b", selector) for rule in rules for selector in rule.split(","))
    assert "<style" not in article
    assert " style=" not in article


def test_a_summary_in_another_language_is_marked_with_its_own(few):
    order = {"languages": ["ar", "fr"], "judgement": {"summary": {"en": "Unused.", "ar": ARABIC, "fr": ""}}}
    made, notices = written(outlook_of(few), "fr", **order)
    assert ("p", {"dir": "rtl", "lang": "ar"}) in Page(made["bulletin.html"]).elements
    assert "Unused" not in text_of("bulletin.html", made["bulletin.html"])
    assert 'w:bidi="ar"' in word_xml(made["bulletin.docx"])
    assert "summary_untranslated" in [notice.code for notice in notices]


def test_word_is_told_which_runs_are_complex_scripts(few, tmp_path):
    (tmp_path / "ar.po").write_text('msgid "Rainfall outlook"\nmsgstr "توقعات الأمطار"\n', encoding="utf-8")
    made, _ = written(outlook_of(few), "ar", folder=tmp_path)
    document = docx.Document(io.BytesIO(made["bulletin.docx"]))
    runs = [run for row in document.tables[-1].rows for run in row.cells[1].paragraphs[0].runs]
    kinds = {run.text.strip("\u200f"): (bool(run.font.rtl), bool(run.font.complex_script)) for run in runs}

    assert [kinds[name] for name in (ARABIC, KHMER, BENGALI)] == [(True, False), (False, True), (False, True)]
    assert all(table._tbl.tblPr.xpath("w:bidiVisual") for table in document.tables)
    assert document.paragraphs[0]._p.xpath("w:pPr/w:bidi/@w:val") == ["1"]
    assert ("html", {"lang": "ar", "dir": "rtl"}) in Page(made["bulletin.html"]).elements


def test_a_script_with_no_font_gives_a_notice(few, monkeypatch, recwarn):
    monkeypatch.setattr(fonts, "_family_for", lambda letter: None if letter in KHMER else "DejaVu Sans")
    made, notices = written(outlook_of(few))
    assert [(notice.code, "Khmer" in notice.message) for notice in notices] == [("missing_font", True)]
    assert "Rainfall outlook" in text_of("bulletin.pdf", made["bulletin.pdf"])
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


def draw(outlook, language="en"):
    with drawing():
        drawn, numbered = figure.draw(outlook, outlook.map, translator(language, None), "Title", [], Notices())
        image = to_image(drawn)
    return drawn, numbered, image, [text for text in drawn.axes[0].texts if text.get_gid() == LABEL]


def test_the_map_has_the_tables_numbers_and_colours_as_issued(regions):
    made = [Adjustment(place="Province C1", probabilities=(0.1, 0.2, 0.7), reason="Why.")]
    outlook = outlook_of(regions, made)
    drawn, numbered, image, labels = draw(outlook, "es")
    table = content_of(outlook, judgement={"adjustments": made})[0].tables[0]

    assert numbered
    assert "Inferior a lo normal" in [text.get_text() for text in drawn.texts]
    positions = {label.get_text().rstrip("*"): label.get_position() for label in labels}
    assert [label.get_text() for label in labels if "*" in label.get_text()] == ["13*"]
    for row in (row for row in table.rows if row.key):
        place = regions.forecast.sel(region=row.cells[0].content.text.rstrip("*"))
        np.testing.assert_allclose(positions[row.key], [place["lon"], place["lat"]], atol=0.1)
        x, y = drawn.axes[0].transData.transform((float(place["lon"]) + 0.3, float(place["lat"]) + 0.3))
        assert to_hex(np.array(image.getpixel((x, image.height - y))) / 255) == row.cells[1].colour


def test_few_places_are_named_on_the_map(regions):
    data = {name: getattr(regions, name).isel(region=[0, 8, 29]) for name in ("forecast", "skill")}
    _, numbered, _, labels = draw(outlook_of(regions, **data))
    assert not numbered
    assert {label.get_text() for label in labels} == {"Province A1", "Province B3", "Province E6"}


def test_crowded_stations_all_get_a_label_and_none_overlaps(regions):
    random = np.random.default_rng(0)
    spread = np.r_[np.full(12, 0.15), np.full(18, 2.0)]
    where = {
        axis: ("station", centre + spread * random.normal(size=30)) for axis, centre in (("lat", 12), ("lon", 105))
    }
    data = {
        name: getattr(regions, name).isel(region=slice(30)).rename(region="station").assign_coords(where)
        for name in ("forecast", "skill")
    }
    boxes = [label.get_window_extent() for label in draw(outlook_of(regions, **data))[3]]
    assert len(boxes) == 30
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("form", ["PNG", "JPEG", "GIF", "WEBP"])
def test_only_a_logos_pixels_survive(form):
    given = picture(form, (3000, 600), comment=b"<script>") + b"<script>appended</script>"
    logo = Image.open(io.BytesIO(png := as_png(given, "logo")))
    assert (logo.format, logo.size, logo.info) == ("PNG", (800, 160), {})
    assert b"script" not in png
    np.testing.assert_allclose(logo.getpixel((9, 9)), (0, 128, 128, 255), atol=3)


def test_a_photographed_logo_is_turned_upright():
    exif = Image.Exif()
    exif[0x0112] = 6
    assert Image.open(io.BytesIO(as_png(picture("JPEG", exif=exif), "logo"))).size == (60, 120)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"><script/></svg>', "is an SVG drawing"),
        (b"", "is not a PNG"),
        (picture("TIFF"), "is not a PNG"),
        (picture()[:80], "or is damaged"),
        (b"GIF89a\xff\xff\xff\xff\0\0\0,\0\0\0\0\xff\xff\xff\xff\0\x02\x02D\x01\0;", "million pixels"),
        (bytes(11 * 2**20), "larger than 10 MB"),
    ],
    ids=["svg", "empty", "tiff", "cut", "vast", "heavy"],
)
def test_a_logo_that_cannot_be_used_is_refused_by_name(content, reason):
    with pytest.raises(InputError, match=f"^crest.png .*{reason}"):
        as_png(content, "crest.png")


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """A request for a run that release 1.0.0 stored, and its store."""
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(Path(__file__).parents[1] / "compatibility/workspaces/synthetic-1.0.0.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    database = sqlite3.connect(folder / "data/databases/tercile-gateway.sqlite")
    spec, artifacts = database.execute(
        "select spec, artifacts from run where kind = 'seasonal' order by position"
    ).fetchone()
    database.close()
    order = BulletinOrder(title="Monthly outlook", languages=["fr", "en"], issued=date(2021, 9, 15))
    event = BulletinRequested(bulletin_id="b", order=order, spec=json.loads(spec), artifacts=json.loads(artifacts))
    return event, FolderStore(folder / "data/artifacts", durable=False)


def test_a_request_gets_every_file_in_every_language_also_from_the_first_releases_results(first_release, tmp_path):
    event, store = first_release
    (tmp_path / "logo").write_bytes(as_png(picture(), "logo"))
    logo = Artifact(name="logo.png", sha256=store.put(tmp_path / "logo"), size=1, media_type="image/png")
    done = answer(event.model_copy(update={"logo": logo}), store, Settings())
    made = {artifact.name: artifact for artifact in done.artifacts}

    assert set(made) == {f"{code}/{name}" for code in ("fr", "en") for name in files.MEDIA_TYPES}
    assert made["fr/bulletin.html"].facts == {
        "title": "Monthly outlook\xa0: octobre à décembre 2021",
        "headline": "Scénario le plus probable\xa0: plus sec que la normale sur l’ensemble du territoire.",
        "period": "octobre à décembre 2021",
    }
    pdf = store.path(made["en/bulletin.pdf"].sha256).read_bytes()
    assert "The normal is that of 2001–2020." in text_of("bulletin.pdf", pdf)
    assert len(pages(pdf)[0].images) == 2


def test_a_request_that_cannot_be_met_says_why(first_release):
    event, store = first_release
    with pytest.raises(InputError, match="finished seasonal or weekly forecast"):
        answer(event.model_copy(update={"artifacts": []}), store, Settings())
    with pytest.raises(InputError, match="no language 'km'"):
        answer(
            event.model_copy(update={"order": event.order.model_copy(update={"languages": ["km"]})}), store, Settings()
        )
