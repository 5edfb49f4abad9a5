"""Fonts for names in scripts that matplotlib's own font lacks, such as Khmer, Bengali or Amharic."""

import unicodedata
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_BASE = "DejaVu Sans"
_PLACEHOLDER_FONTS = ("lastresort", "last resort")


def apply_fallbacks(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the scripts for which there is none."""
    lacking = set()
    for text in figure.findobj(Text):
        content = text.get_text()
        if content.isascii():
            continue
        families = {letter: _family_for(letter) for letter in content if letter.isprintable()}
        lacking |= {_script(letter) for letter, family in families.items() if family is None}
        text.set_fontfamily(list(dict.fromkeys([_BASE, *filter(None, families.values())])))
    return lacking


def _script(letter: str) -> str:
    return unicodedata.name(letter, "unknown").split()[0].title()


@cache
def _family_for(letter: str) -> str | None:
    if ord(letter) in _characters(str(font_manager.findfont(_BASE))):
        return _BASE
    script = _script(letter).lower()
    # Fonts named for the script come first: they shape it best, and the search ends sooner.
    for font in sorted(_installed(), key=lambda f: (script not in f.name.lower(), "Sans" not in f.name, f.name)):
        if ord(letter) in _characters(font.fname):
            return font.name
    return None


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Every upright font, with those installed since matplotlib last made its list."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue
    return [f for f in manager.ttflist if f.style == "normal" and not f.name.lower().startswith(_PLACEHOLDER_FONTS)]


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
