"""From a forecast and an order to a bulletin's content."""

import io
import re
from datetime import date

from PIL import Image

from tercile_render.bulletin import figure, tables, weekly
from tercile_render.bulletin.content import Bulletin, Picture, Section, Text, printable
from tercile_render.bulletin.headline import headline, record
from tercile_render.bulletin.outlook import Outlook
from tercile_render.bulletin.phrases import quoted, said
from tercile_render.figures import to_image, to_png
from tercile_render.fonts import lacking_scripts, note_lacking
from tercile_render.style import drawing
from tercile_shared.bulletins import BulletinOrder
from tercile_shared.forecast.stored import normal_years
from tercile_shared.languages import N_, Translator, language_of, own_name, same_language
from tercile_shared.months import Season
from tercile_shared.notices import Notices

_TITLES = {"rainfall": N_("Rainfall outlook"), "temperature": N_("Temperature outlook")}
_SUBJECTS = {"rainfall": N_("Rainfall"), "temperature": N_("Temperature")}
_LOGO_MILLIMETRES = (42, 16)


def compose(
    outlook: Outlook, order: BulletinOrder, words: Translator, logo: bytes | None, notices: Notices
) -> Bulletin:
    """`logo` comes from `as_png`."""
    period = _period(outlook, words)
    lead, detail = weekly.headline(outlook, words) if outlook.weekly else headline(outlook, words)
    picture, numbered = _map(outlook, order, words, notices, f"{lead} {detail}".strip())
    title = words.gettext("{name}: {period}", name=_name(outlook, order, words), period=period)
    issue = [words.gettext("Issued {date}", date=words.date(order.issued))]
    issue += [words.gettext("Version {version}", version=words.digits(order.version))] if order.version else []
    made = order.judgement.adjustments
    if outlook.weekly:
        chances = weekly.chances(outlook, words, numbered=numbered)
    else:
        chances = [tables.chances(outlook, words, numbered=numbered)]
    bulletin = Bulletin(
        language=words.tag,
        direction=words.direction,
        agency=Text.of(order.agency, words.direction),
        logo=_logo(logo, order.agency or words.gettext("Logo")) if logo else None,
        issue=said(words, " · ".join(issue)),
        title=said(words, title),
        period=period,
        marks=[said(words, mark) for mark in _marks(outlook, order, words)],
        note=_paragraphs(order.note, words),
        headline=said(words, lead),
        detail=said(words, detail),
        map=picture,
        beside_map=_beside_map(outlook, words),
        summary=_summary(order, words, notices),
        signature=Text.of(order.judgement.signature, words.direction),
        tables=chances + ([tables.adjustments(outlook, made, words)] if made else []),
        small_print=[said(words, " ".join([*_origin(outlook, words), *_map_print(outlook, words)]))],
        map_print=[said(words, " ".join([_normal(outlook, words), *_map_print(outlook, words)]))],
    )
    for notice in words.notices:
        notices.add(notice.code, notice.message, notice.level)
    note_lacking(lacking_scripts(bulletin.letters), "the bulletin's PDF and map", notices)
    if not outlook.units and ("amount" in outlook.forecast.dims if outlook.weekly else not outlook.by_parts):
        text = "The observations' units are unknown or in doubt, so the bulletin gives no amounts."
        notices.add("amounts_left_out", f"{text} To have them, set the units and run the forecast again.", "info")
    return bulletin


def _period(outlook: Outlook, words: Translator) -> str:
    return words.days(*outlook.all_days) if outlook.weekly else words.season(*outlook.season)


def _beside_map(outlook: Outlook, words: Translator) -> list[Section]:
    sections = {
        N_("Further ahead"): weekly.further_ahead(outlook, words),
        N_("How far to trust it"): weekly.record(outlook, words) if outlook.weekly else record(outlook, words),
        N_("How to read it"): _guide(outlook, words),
    }
    return [_section(words, words.gettext(heading), text) for heading, text in sections.items() if text]


def _name(outlook: Outlook, order: BulletinOrder, words: Translator) -> str:
    if name := order.title or outlook.title:
        return quoted(words, name)
    if outlook.quantity in _TITLES:
        return words.gettext(_TITLES[outlook.quantity])
    return words.gettext("Outlook for {variable}", variable=quoted(words, outlook.attrs["variable"]))


def _marks(outlook: Outlook, order: BulletinOrder, words: Translator) -> list[str]:
    marks = [words.gettext("DRAFT. Not for release.")] if order.draft else []
    if order.superseded_by:
        version = words.digits(order.superseded_by)
        marks.append(words.gettext("This issue has been corrected. See version {version}.", version=version))
    if order.corrects:
        marks.append(
            words.gettext("Correction. This replaces version {version}.", version=words.digits(order.corrects))
        )
    if outlook.synthetic:
        marks.append(words.gettext("Made from synthetic data. Not a real forecast."))
    return marks


def _map(
    outlook: Outlook, order: BulletinOrder, words: Translator, notices: Notices, description: str
) -> tuple[Picture | None, bool]:
    if outlook.map is None:
        notices.add("no_map", "The places have no positions, so the bulletin has no map.", "info")
        return None, False
    # The picture gets copied out of the page, so it says itself what it is of.
    subject = words.gettext(_SUBJECTS[outlook.quantity]) if outlook.quantity in _SUBJECTS else None
    subject = subject or quoted(words, outlook.attrs["variable"])
    title = words.gettext("{name}: {period}", name=subject, period=_period(outlook, words))
    stamps = _marks(outlook, order.model_copy(update={"corrects": None}), words)
    with drawing():
        draw = figure.draw_periods if outlook.weekly else figure.draw
        drawn, numbered = draw(outlook, outlook.map, words, title, stamps, notices)
        image = to_image(drawn)
    width, height = (25.4 * float(inches) for inches in drawn.get_size_inches())
    return Picture(to_png(image, drawn.dpi), width, height, f"{printable(title)}. {description}"), numbered


def _logo(png: bytes, description: str) -> Picture:
    with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
        scale = min(room / pixels for room, pixels in zip(_LOGO_MILLIMETRES, image.size, strict=True))
        return Picture(png, image.width * scale, image.height * scale, printable(description))


def _section(words: Translator, heading: str, paragraphs: list[str]) -> Section:
    return Section(said(words, heading), [said(words, paragraph) for paragraph in paragraphs])


def _paragraphs(text: str, words: Translator, language: str = "") -> list[Text]:
    """A user's text. An empty line ends a paragraph, and other line breaks stay."""
    paragraphs = (Text.of(part, words.direction, language) for part in re.split(r"\n\s*\n", text))
    return [paragraph for paragraph in paragraphs if paragraph.text]


def _summary(order: BulletinOrder, words: Translator, notices: Notices) -> Section | None:
    """In the bulletin's language, or else in the agency's own, or else in any."""
    written = {code: text for code, text in order.judgement.summary.items() if text}
    if not written:
        return None
    wanted = (words.code, language_of(words.code), order.languages[0], *written)
    code = next(code for choice in wanted for code in written if same_language(code, choice))
    heading = words.gettext("From the forecaster")
    if language_of(code) == language_of(words.code):
        return Section(said(words, heading), _paragraphs(written[code], words))
    name = own_name(code) or code
    notices.add("summary_untranslated", f"There is no summary in {words.name}, so that in {name} is used.", "info")
    heading = f"{heading} ({quoted(words, name)})"
    return Section(said(words, heading), _paragraphs(written[code], words, code.replace("_", "-")))


def _guide(outlook: Outlook, words: Translator) -> list[str]:
    if outlook.weekly:
        return [f"{_normal(outlook, words)} {weekly.guide(outlook, words)}"]
    return [
        _normal(outlook, words)
        + " "
        + words.gettext("A third of those years were below normal, a third near normal and a third above."),
        words.gettext(
            "In an ordinary year each outcome has one chance in three. Even the likeliest often does not happen."
        ),
        words.gettext("The outlook is for the period as a whole, not for any day in it."),
    ]


def _normal(outlook: Outlook, words: Translator) -> str:
    years, _, left_out = normal_years(outlook.forecast).partition(" without ")
    # A long list of stretches is stored cut short, in English.
    years = words.digits(re.sub(r" and \d+ more", "…", years).replace("-", "–"))
    if left_out:
        return words.gettext("The normal is that of {years}, without {year}.", years=years, year=words.digits(left_out))
    return words.gettext("The normal is that of {years}.", years=years)


def _origin(outlook: Outlook, words: Translator) -> list[str]:
    sentences = []
    if outlook.start_known:
        start = date.fromisoformat(outlook.attrs["start_date"])
        when = words.date(start) if outlook.weekly else words.season(Season(start.month, 1), start.year)
        sentences.append(words.gettext("Forecast start: {month}.", month=when))
    # A temperature may be the day's highest, its lowest, or the sea's.
    if outlook.quantity != "rainfall":
        sentences.append(
            words.gettext("Observed variable: {variable}.", variable=quoted(words, outlook.attrs["variable"]))
        )
    return [*sentences, words.gettext("Made with Tercile.")]


def _map_print(outlook: Outlook, words: Translator) -> list[str]:
    sentences = [words.gettext("Borders imply no endorsement of any territorial claim.")] if outlook.map else []
    if words.model_made:
        sentences.append(
            words.gettext(
                "The standard wording was translated by a language model and has not been checked by a translator."
            )
        )
    return sentences
