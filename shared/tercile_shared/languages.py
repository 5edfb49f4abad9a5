"""The languages of bulletins and public pages.

Wording comes from gettext catalogues: ours in `locale/`, and over them an agency's own `CODE.po` files. Dates, numbers
and lists take their form from the Unicode CLDR, or from the catalogue where the CLDR lacks the language.
"""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Literal

from babel import Locale, UnknownLocaleError
from babel.dates import format_date, format_interval
from babel.lists import format_list
from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from babel.numbers import format_decimal, format_percent

from tercile_shared.catalogues import Catalogue, fill, read_catalogue
from tercile_shared.errors import InputError
from tercile_shared.months import Season
from tercile_shared.notices import Notices

Direction = Literal["ltr", "rtl"]
# Within `Translator`, `date` is a method.
Day = date

OURS = Path(__file__).with_name("locale")
TEMPLATE = OURS / "tercile.pot"

_CODE = re.compile(r"[a-z]{2,3}([_-][a-z]{2,4})?", re.IGNORECASE)
_ZEROS = {"arab": "٠", "arabext": "۰", "beng": "০", "deva": "०", "mymr": "၀", "tibt": "༠"}
_HOW_TO_ADD = (
    "To add one, run `tercile languages --template CODE --out CODE.po`, translate that file, "
    "and put it in the folder that TERCILE_LANGUAGES_DIR names."
)


def N_(message: str) -> str:
    """Marks a message for the catalogues where it is written down, to be translated where it is used."""
    return message


_MONTHS = (
    N_("January"), N_("February"), N_("March"), N_("April"), N_("May"), N_("June"),
    N_("July"), N_("August"), N_("September"), N_("October"), N_("November"), N_("December"),
)  # fmt: skip
_OWN_NAME, _DIGITS = N_("English"), N_("0123456789")
_DATE, _LAST_TWO = N_("{day} {month} {year}"), N_("{others} and {last}")
_KNOWN_TO_CLDR = {*_MONTHS, _OWN_NAME, _DIGITS, _DATE, _LAST_TWO}


class Translator:
    """One language. A message that its catalogues lack stays in English, and `notices` says so."""

    def __init__(self, code: str, files: Sequence[Path]) -> None:
        """Later files override earlier ones."""
        self.code = code
        self.tag = code.replace("_", "-")
        """The code as HTML and Word write it."""
        self.model_made = any(path.parent == OURS for path in files)
        """Whether it rests on a translation that a language model made."""
        catalogues = {path: read_catalogue(path) for path in files}
        self._sources = {message: source for source in catalogues.values() for message in source.wording}
        self._locale = _locale(code)
        written = "".join(map(self.gettext, self._sources))
        self.direction: Direction = direction_of(written) or "ltr"
        if self._locale:
            self.direction = "rtl" if self._locale.text_direction == "rtl" else "ltr"
        self.notices = self._gaps(catalogues)

    @property
    def name(self) -> str:
        """What the language calls itself."""
        return own_name(self.code) or (self.gettext(_OWN_NAME) if _OWN_NAME in self._sources else self.code)

    def gettext(self, message: str, /, **values: object) -> str:
        """With no `values`, placeholders are left for the caller to fill."""
        wording = self._sources[message].wording[message][0] if message in self._sources else message
        return fill(wording, values) if values else wording

    def ngettext(self, singular: str, plural: str, count: int, /, **values: object) -> str:
        """`{count}` is filled in too."""
        wording = singular if count == 1 else plural
        if source := self._sources.get(singular):
            forms = source.wording[singular]
            wording = forms[min(source.plural(count), len(forms) - 1)]
        return fill(wording, {"count": self.number(count), **values})

    def date(self, day: date) -> str:
        """Such as "21 December 2026"."""
        if self._locale and self.code != "en":
            return self.digits(format_date(day, "long", self._locale))
        return self.digits(self.gettext(_DATE, day=day.day, month=self.month(day.month), year=day.year))

    def days(self, first: Day, last: Day, *, year: bool = True) -> str:
        """Such as "24 – 30 Nov 2014"."""
        if self._locale is None:
            return self.gettext("{low} to {high}", low=self.date(first), high=self.date(last))
        # With the day first, as in `date`.
        locale = "en_GB" if self.code == "en" else self._locale
        return self.digits(format_interval(first, last, "yMMMd" if year else "MMMd", locale=locale))

    def month(self, month: int) -> str:
        if self._locale and _MONTHS[month - 1] not in self._sources:
            return str(self._locale.months["stand-alone"]["wide"][month])
        return self.gettext(_MONTHS[month - 1])

    def season(self, season: Season, year: int) -> str:
        """Such as "December 2020 to February 2021". `year` is that of its first month."""
        first, last = self.month(season.first), self.month(season.months[-1])
        if season.span == 1:
            text = self.gettext("{month} {year}", month=first, year=year)
        elif season.crosses_year:
            years = {"year": year, "next_year": year + 1}
            text = self.gettext("{first} {year} to {last} {next_year}", first=first, last=last, **years)
        else:
            text = self.gettext("{first} to {last} {year}", first=first, last=last, year=year)
        return self.digits(text)

    def number(self, value: float, decimals: int = 0) -> str:
        """With a true minus sign, and no negative zero."""
        pattern, rounded = f"#,##0.{'0' * decimals}".rstrip("."), round(value, decimals) + 0.0
        text = format_decimal(rounded, pattern, self._locale or "en", numbering_system=self._numbering)
        return self.digits(text).replace("-", "−")

    def percent(self, whole: int) -> str:
        return self.digits(format_percent(whole / 100, locale=self._locale or "en", numbering_system=self._numbering))

    def digits(self, text: object) -> str:
        """A year, or other text, in the language's own digits."""
        own = self.gettext(_DIGITS)
        if self._locale and _DIGITS not in self._sources:
            zero = ord(_ZEROS.get(self._locale.default_numbering_system, "0"))
            own = "".join(chr(zero + digit) for digit in range(10))
        return str(text).translate(str.maketrans(_DIGITS, own))

    def listed(self, items: Sequence[str]) -> str:
        """Such as "a, b and c"."""
        if self._locale and self.code != "en":
            return format_list(items, locale=self._locale)
        return self.gettext(_LAST_TWO, others=", ".join(items[:-1]), last=items[-1]) if items[1:] else "".join(items)

    @property
    def _numbering(self) -> str:
        return "latn" if self.digits(0) == "0" else "default"

    def _gaps(self, catalogues: dict[Path, Catalogue]) -> Notices:
        notices, known = Notices(), read_catalogue(TEMPLATE).lines
        for path, catalogue in catalogues.items():
            digits = catalogue.wording.get(_DIGITS, (_DIGITS,))[0]
            if [unicodedata.digit(letter, -1) for letter in digits] != list(range(10)):
                raise InputError(f"{path}, line {catalogue.lines[_DIGITS]}: give the ten digits, from zero to nine.")
            if not catalogue.lines:
                notices.add("empty_catalogue", f"{path.name} holds no messages, so it changes nothing. Save it again.")
            if strange := [catalogue.lines[message] for message in catalogue.wording if message not in known]:
                notices.add(
                    "unknown_messages",
                    f"{path.name}: {len(strange)} of its messages, the first on line {strange[0]}, are not Tercile's, "
                    "so they are not used. Leave each msgid as the template has it.",
                )
        optional = _KNOWN_TO_CLDR if self._locale else {_DIGITS}
        missing = [message for message in known if message not in self._sources and message not in optional]
        if missing and language_of(self.code) != "en":
            notices.add(
                "untranslated",
                f"{self.code}.po: {len(missing)} messages are untranslated or marked fuzzy, so they appear in "
                f'English. The first is "{missing[0]}".',
            )
        return notices


def available(folder: Path | None) -> dict[str, str]:
    """Each language's own name, by its code. `folder` holds an agency's catalogues."""
    codes = dict.fromkeys(["en", *_catalogues(OURS), *_catalogues(folder)])
    return {code: own_name(code) or translator(code, folder).name for code in codes}


def translator(code: str, folder: Path | None) -> Translator:
    """A regional catalogue, such as `pt_MZ.po`, need hold only what differs from its language's."""
    ours, theirs = _catalogues(OURS), _catalogues(folder)
    found = next((known for known in ("en", *ours, *theirs) if same_language(known, code)), None)
    if found is None:
        names = ", ".join(f"{known} ({name})" for known, name in available(folder).items())
        raise InputError(f"There is no language '{code}'. There are: {names}. {_HOW_TO_ADD}")
    layers = dict.fromkeys([language_of(found), found])
    return Translator(found, [files[layer] for layer in layers for files in (ours, theirs) if layer in files])


def template(code: str) -> bytes:
    """A catalogue for an agency to work on: ours if there is one, or else an empty one with the right plural forms."""
    if not _CODE.fullmatch(code):
        raise InputError(f"'{code}' is not a language code. Give one such as km, sw or pt_MZ.")
    if ours := _catalogues(OURS).get(language_of(code)):
        return ours.read_bytes()
    with TEMPLATE.open("rb") as stream:
        source = read_po(stream)
    catalog = Catalog(_locale(code) or code, header_comment=source.header_comment, project="Tercile", fuzzy=False)
    for message in (message for message in source if message.id):
        blank = ("",) * catalog.num_plurals if message.pluralizable else ""
        catalog.add(message.id, blank, auto_comments=message.auto_comments)
    content = io.BytesIO()
    write_po(content, catalog, width=0)
    return content.getvalue()


def own_name(code: str) -> str:
    """What a language calls itself. Empty if the CLDR lacks it."""
    name = ((locale := _locale(code)) and locale.display_name) or ""
    return name[:1].title() + name[1:]


def same_language(one: str, other: str) -> bool:
    return one.lower().replace("-", "_") == other.lower().replace("-", "_")


def language_of(code: str) -> str:
    """The code without its region or script."""
    return re.split("[_-]", code)[0].lower()


def direction_of(text: str) -> Direction | None:
    """The way that most of its letters run. None if it has none."""
    kinds = Counter(map(unicodedata.bidirectional, text))
    leftward, rightward = kinds["R"] + kinds["AL"], kinds["L"]
    return "rtl" if leftward > rightward else "ltr" if rightward else None


def _catalogues(folder: Path | None) -> dict[str, Path]:
    if folder is None:
        return {}
    if not folder.is_dir():
        raise InputError(f"TERCILE_LANGUAGES_DIR: {folder} is not a folder. Name the one that holds your .po files.")
    files = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".po" and not path.name.startswith("."))
    if misnamed := next((path for path in files if not _CODE.fullmatch(path.stem)), None):
        raise InputError(f"{misnamed}: name a catalogue for its language's code, as in km.po or pt_MZ.po.")
    return {language_of(path.stem) + path.stem[len(language_of(path.stem)) :]: path for path in files}


def _locale(code: str) -> Locale | None:
    for attempt in (code.replace("-", "_"), language_of(code)):
        try:
            return Locale.parse(attempt)
        except (UnknownLocaleError, ValueError):
            continue
    return None
