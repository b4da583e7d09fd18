"""Finds installed fonts for the characters that the usual one lacks."""

import contextlib
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

from kernels.notices import Notice, doubt
from service.pictures.labels import without_mathematics

_USUAL = "DejaVu Sans"  # it comes with Matplotlib
# These come with it too, but hold placeholders, or TeX's symbols at other characters' codes.
_UNFIT = ("Last Resort", "cm", "STIXNonUnicode", "STIXSize")
_REGULAR = 400  # the weight of plain text
_MOST_NAMED = 5


def choose_fonts(artist: Artist) -> set[str]:
    """Give each text the fonts that it needs, and return the characters that no font has."""
    missing = set()
    for text in artist.findobj(Text):
        families = {each: _family_with(each) for each in text.get_text() if not each.isascii() and each.isprintable()}
        missing |= {character for character, family in families.items() if family is None}
        if set(families.values()) - {_USUAL}:
            text.set_text(without_mathematics(text.get_text()))  # mathematics is set in one font alone
            text.set_fontfamily(list(dict.fromkeys([_USUAL, *filter(None, families.values())])))
    return missing


def missing_glyphs(characters: set[str]) -> Notice:
    codes = [f"U+{ord(each):04X}" for each in sorted(characters)]
    named = codes if len(codes) <= _MOST_NAMED else [*codes[:_MOST_NAMED], "…"]
    return doubt(
        "missing-glyphs",
        f"No font on the server has {len(codes)} of this picture's characters ({', '.join(named)}), so they show as "
        "boxes. Install a font that has them, such as Noto, and restart; or ask for SVG, which uses the reader's "
        "fonts.",
    )


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    if _has(_USUAL, character):
        return _USUAL
    return next((family for family in _installed() if _has(family, character)), None)


def _has(family: str, character: str) -> bool:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError, ValueError):  # the font was removed, or is damaged
        return False


@cache
def _installed() -> list[str]:
    """Sans-serif families first. Matplotlib's own list is as old as its first run, so look for newer fonts too."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # a bitmap font, or a damaged one
            manager.addfont(path)
    families = {font.name for font in manager.ttflist if font.weight == _REGULAR and not font.name.startswith(_UNFIT)}
    return sorted(families, key=lambda family: ("Sans" not in family, family))
