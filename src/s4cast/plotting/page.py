"""Figures for a page of the user's own: their Matplotlib settings, a journal's column, and fonts for any script."""

import logging
import textwrap
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import xarray as xr
from matplotlib import font_manager
from matplotlib.collections import Collection, PathCollection
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from s4cast._errors import listing
from s4cast.plotting.style import RC, WIDTH

# A narrow figure is laid out wider and then reduced, but no further than leaves its text at 6 points.
_SMALLEST = 6 / RC["font.size"]
_TEXT_SIZES = ("figure.titlesize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")
_LEGEND_GAPS: tuple[Any, ...] = (
    "legend.handlelength",
    "legend.handletextpad",
    "legend.columnspacing",
    "legend.labelspacing",
)
_USUAL = "DejaVu Sans"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Page:
    """`width` is in inches; without it, each figure has the width that suits it. `own` settings replace the style's."""

    width: float | None = None
    own: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def from_rc_params(cls) -> "Page":
        """With every setting that the user has changed from Matplotlib's default."""
        defaults = matplotlib.rcParamsDefault
        # Asking for the backend would load one.
        keys = [key for key in defaults if key != "backend"]
        own: dict[Any, Any] = {key: value for key in keys if (value := matplotlib.rcParams[key]) != defaults[key]}
        return cls(own.pop("figure.figsize", [None])[0], own)

    @property
    def settings(self) -> dict[Any, Any]:
        """Matplotlib's `rcParams` while a figure is made."""
        text_scale = self.own.get("font.size", RC["font.size"]) / RC["font.size"]
        settings = RC | {key: RC[key] * text_scale for key in _TEXT_SIZES} | self.own
        if self.width:
            reduction = 1 if "font.size" in self.own else min(max(self.width / WIDTH, _SMALLEST), 1)
            settings["figure.figsize"] = (self.width / reduction, self.width / reduction)
            # A legend's gaps are fixed when it is made.
            settings |= {key: reduction * settings.get(key, matplotlib.rcParamsDefault[key]) for key in _LEGEND_GAPS}
        # Maps are laid out by hand, and titles hold signs that TeX would take for commands.
        return settings | {"figure.autolayout": False, "figure.constrained_layout.use": False, "text.usetex": False}

    def fit(self, figure: Figure) -> None:
        """Bring a figure that was made under `settings` to the page's width."""
        if self.width:
            _wrap_titles(figure)
            _scale(figure, self.width / figure.get_figwidth())


def _wrap_titles(figure: Figure) -> None:
    """Break the titles that would run into the next panel's."""
    figure.draw_without_rendering()
    for axes in figure.axes:
        for title in (child for child in axes.get_children() if isinstance(child, Text)):
            text = title.get_text()
            if text and text == axes.get_title("left"):
                room = min(axes.bbox.width + 0.25 * figure.dpi, figure.bbox.x1 - axes.bbox.x0)
                share = room / title.get_window_extent().width
                if share < 1:
                    title.set_text(textwrap.fill(text, max(int(share * len(text)), 8), break_long_words=False))


def _scale(figure: Figure, factor: float) -> None:
    """The figure, and everything in it that is measured in points."""
    figure.set_size_inches(factor * figure.get_size_inches())
    for artist in set(figure.findobj()):
        if isinstance(artist, Text):
            artist.set_fontsize(factor * float(artist.get_fontsize()))
        elif isinstance(artist, Line2D | Patch | Collection):
            widths: Any = artist.get_linewidth()
            artist.set_linewidth(factor * widths)
        if isinstance(artist, Line2D):
            artist.set_markersize(factor * artist.get_markersize())
        elif isinstance(artist, PathCollection):
            artist.set_sizes(factor**2 * artist.get_sizes())
    for axes in figure.axes:
        axes.tick_params(pad=factor * matplotlib.rcParams["xtick.major.pad"])
        axes.xaxis.labelpad *= factor
        axes.yaxis.labelpad *= factor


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
