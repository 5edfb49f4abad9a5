"""Which code page a text that is not UTF-8 is likely to be in."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

from charset_normalizer import from_bytes

from tercile_shared.job import InputFile

Box = tuple[float, ...]
"""West, south, east and north."""

_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1258")
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp949", "gb18030", "big5", "cp932")
# Roughly where Windows saves text in each. Small areas come before the larger ones that overlap them.
_AREAS: tuple[tuple[str, Box], ...] = (
    ("cp1255", (34.2, 29.5, 35.6, 33.3)),
    ("big5", (119.3, 21.8, 122.1, 25.4)),
    ("cp949", (124.5, 33, 130, 43)),
    ("cp932", (128, 26, 146, 46)),
    ("cp1258", (102, 8, 110, 23.5)),
    ("cp874", (97, 5.5, 106, 20.5)),
    ("cp1253", (19.5, 34.7, 27, 41.5)),
    ("cp1254", (26, 36, 50.5, 42.2)),
    ("cp1257", (20.9, 53.9, 28.2, 59.7)),
    ("cp1250", (13.4, 40, 29.7, 55)),
    ("cp1251", (19, 41, 180, 78)),
    ("cp1251", (52, 36.7, 80, 42)),
    ("gb18030", (98, 18, 135, 50)),
    ("cp1256", (-17, 12, 75, 39)),
)
# The middle of a wider area says nothing of its language.
_WIDEST_DEGREES = 70


def with_hints(file: InputFile, *, box: Box | None = None, texts: Iterable[str] = ()) -> InputFile:
    """The file with the code pages of a language, known by some `texts` in it, and then of an area."""
    pages = (*pages_of_language("".join(texts)), *file.code_pages, *(_of_area(box) if box else ()))
    return replace(file, code_pages=tuple(dict.fromkeys(pages)))


def pages_of_language(text: str) -> list[str]:
    letters = {letter for letter in text if letter.isalpha() and not letter.isascii()}

    def share(page: str) -> float:
        return sum(bool(letter.encode(page, "ignore")) for letter in letters) / max(len(letters), 1)

    # Vietnamese letters are put together from several bytes, so no code page holds most of them whole.
    if any("\u1ea0" <= letter <= "\u1ef9" for letter in letters):
        return ["cp1258"]
    best = max((*_LATIN, *_OTHER_SCRIPTS), key=share)
    if best in ("cp949", "gb18030") and not any("\uac00" <= letter <= "\ud7a3" for letter in letters):
        best = "cp932" if any("\u3040" <= letter <= "\u30ff" for letter in letters) else "gb18030"
    # Western accents are also in the other Latin pages, and so leave the area to decide.
    return [best] if share(best) > 0.9 and best != "cp1252" else []


def _of_area(box: Box) -> list[str]:
    west, south, east, north = box
    if not max(east - west, north - south) <= _WIDEST_DEGREES:
        return []
    lon, lat = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    return [page for page, (w, s, e, n) in _AREAS if w <= lon <= e and s <= lat <= n]


def likeliest(sample: bytes, hinted: tuple[str, ...]) -> str:
    """Lone accents among ASCII letters are a Latin page's, and whole words of high bytes another script's."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    is_latin = sum(len(run) > 2 for run in runs) < 0.3 * len(runs)
    for page in hinted:
        if (page in _LATIN) == is_latin and _is_plausible(sample, page):
            return page
    if is_latin:
        return "cp1252"
    words = dict.fromkeys(re.findall(rb"[^\t\r\n,;]*[\x80-\xff][^\t\r\n,;]*", sample[:200_000]))
    usual = ["cp1251", "cp1256", "cp1253", "cp1252"]
    # These alphabets keep to the top quarter of the bytes.
    if re.search(rb"[\x81-\xa7\xa9-\xb7\xb9-\xbf]", b"".join(runs)):
        usual += ["cp874", "gb18030", "cp932", "cp949", "big5"]
    best = from_bytes(b" ".join(words), cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def _is_plausible(sample: bytes, page: str) -> bool:
    """In the right code page, nearly all that is not ASCII is a letter or a letter's mark."""
    text = re.sub(r"[\x00-\x7f°\xa0–—‘’“”、。（），]", "", sample.decode(page, "replace"))
    letters = sum(unicodedata.category(letter)[0] in "LM" for letter in text)
    # Vietnamese is never without its tone marks, or letters that Western languages lack.
    return letters >= 0.95 * len(text) and (page != "cp1258" or bool(re.search("[\u0300-\u0323ơưđ]", text.lower())))
