"""Fonts for the user's own words: titles and names may be in any script."""

import logging
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

import xarray as xr
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from s4cast._errors import listing

_USUAL = "DejaVu Sans"
_log = logging.getLogger(__name__)


def families_for(data: xr.Dataset) -> list[str]:
    """The usual font, then installed ones for the letters that it lacks. Warns of scripts that no font has."""
    text = str(data.attrs["summary"])
    for variable in data.coords.values():
        if variable.dtype.kind in "UO":
            text += "".join(map(str, variable.values.ravel()))
    letters = {letter for letter in set(text) if unicodedata.category(letter)[0] in "LMNPS"}
    missing = letters - _letters_in(font_manager.findfont(_USUAL), letters)
    families = [_USUAL]
    if not missing:
        return families
    offers = {family: _letters_in(path, missing) for family, path in _installed()}
    while offers:
        best = max(offers, key=lambda family: len(offers[family] & missing))
        if not offers[best] & missing:
            break
        families.append(best)
        missing -= offers.pop(best)
    if missing:
        _log.warning(
            "No installed font has these scripts, so the figures show boxes for them: %s. "
            "Install a font for each, such as its Noto Sans, and draw the figures again.",
            listing(sorted(set(map(_script, missing)))),
        )
    return families


def _installed() -> Iterator[tuple[str, str]]:
    """(family, file) of upright fonts, those without serifs first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and would never see one installed since.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    for font in sorted(manager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        # A "last resort" font has a box for every letter.
        is_placeholder = "lastresort" in font.name.lower().replace(" ", "")
        if font.style == "normal" and font.weight in (400, 500, "normal", "regular") and not is_placeholder:
            yield font.name, font.fname


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _script(letter: str) -> str:
    if unicodedata.category(letter)[0] in "PS":
        return "symbols"
    first_word = unicodedata.name(letter, "unnamed").split()[0]
    return {"CJK": "Chinese (CJK)", "ETHIOPIC": "Ethiopic (Amharic)", "DEVANAGARI": "Devanagari (Hindi)"}.get(
        first_word, first_word.title()
    )
