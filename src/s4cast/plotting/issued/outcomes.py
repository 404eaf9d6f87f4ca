"""What happened beside what was said, and the running record."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from s4cast._months import spoken
from s4cast._notation import number
from s4cast._quantity import Quantity, quantity_in
from s4cast._text import printable
from s4cast.plotting.issued.terciles import (
    KEY_HEIGHT,
    TercileWords,
    add_key,
    fill_zones,
    paint_terciles,
    paint_zones,
    tercile_bars,
    tercile_colours,
    verification,
)
from s4cast.plotting.maps.outlines import with_boundaries
from s4cast.plotting.maps.views import BarView, Panels, view_of
from s4cast.plotting.page import families_for
from s4cast.plotting.style import BLUE, INK, RC, SKY, chart, legend_below, zero_line
from s4cast.results.exports.outcomes import as_tables
from s4cast.results.outcome import Outcome, RunningRecord
from s4cast.results.summary import Summary

_MOST_LABELS = 40
_YEARS_FOR_DIAGRAMS = 10


def write_map(outcome: Outcome, path: Path) -> None:
    _save(lambda: _said_and_happened(outcome), outcome, path)
    if any(zone.score for zone in outcome.zones):
        _save(lambda: _said_and_happened(outcome, by_zone=True), outcome, path.with_stem(f"{path.stem}-zones"))


def write_record(record: RunningRecord, folder: Path) -> None:
    _save(lambda: _record(record), record.outcomes[-1], folder / "record.png")
    if record.diagrams is not None:
        _save(lambda: _diagrams(record), record.outcomes[-1], folder / "diagrams.png")
    for name, text in as_tables(record).items():
        # Spreadsheets take a CSV file for UTF-8 only if it begins with a byte-order mark.
        (folder / name).write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="\n")


def _save(draw: Callable[[], Figure], outcome: Outcome, path: Path) -> None:
    fonts = {"font.family": families_for(outcome.issued.data)}
    with matplotlib.style.context(["default", RC, fonts]), warnings.catch_warnings():
        # `families_for` has said which scripts no font has.
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        draw().savefig(path)


def _said_and_happened(outcome: Outcome, by_zone: bool = False) -> Figure:
    assert outcome.category is not None and outcome.of_sites is not None
    issued = outcome.issued
    data = with_boundaries(issued.data, issued.summary)
    quantity = quantity_in(issued.source)
    category = outcome.category.values
    subject = f"{issued.period}, as issued in {spoken(issued.issue_month)}: RPSS {number(outcome.of_sites.rpss)}"
    if by_zone:
        category = np.array([zone.score.observed_shares.argmax() if zone.score else np.nan for zone in outcome.zones])
        subject = f"{issued.period}, as issued in {spoken(issued.issue_month)}: each zone's mean"
    view = view_of(data["forecast_probability"], whole_region=by_zone)
    if isinstance(view, BarView):
        panels = Panels(issued.summary, subject, 1, [view])
        _bars_with_outcomes(panels.axes[0, 0], data["forecast_probability"].values, category, quantity, upright=False)
        legend_below(panels.figure, panels.axes[0, 0])
        return panels.figure

    rows, columns = (2, [view]) if view.aspect > 2.5 else (1, [view, view])
    panels = Panels(issued.summary, subject, rows, columns, foot=KEY_HEIGHT + 0.65)
    said, happened = panels.axes.flat
    said.set_title("What was said")
    blank = paint_zones(view, said, issued) if by_zone else paint_terciles(view, said, issued)
    add_key(panels.figure, quantity, TercileWords(), blank, by_zone or view.is_grid)

    happened.set_title("What happened")
    palette = to_rgba_array(tercile_colours(quantity))
    colours = palette[np.nan_to_num(category).astype(int)]
    colours[np.isnan(category)] = 0
    if by_zone:
        fill_zones(view, happened, data, colours, [""] * len(colours))
    else:
        view.paint(happened, colours)
    handles = [
        Patch(facecolor=colour, label=label) for colour, label in zip(palette, quantity.tercile_labels, strict=True)
    ]
    above_key = (0.5, (KEY_HEIGHT + 0.05) / panels.figure.get_figheight())
    panels.figure.legend(handles=handles, loc="lower center", bbox_to_anchor=above_key, ncols=3)
    return panels.figure


def _bars_with_outcomes(
    axes: Any, probability: np.ndarray, category: np.ndarray, quantity: Quantity, upright: bool
) -> None:
    """Stacked (tercile, case) probabilities, with a star in the `category` (case) that came."""
    percent = 100 * probability
    tercile_bars(axes, percent, quantity, upright)
    cases = np.flatnonzero(~np.isnan(category))
    middles = (percent.cumsum(axis=0) - percent / 2)[category[cases].astype(int), cases]
    beside_label = cases + 0.28
    x, y = (beside_label, middles) if upright else (middles, beside_label)
    axes.plot(x, y, "*", color=INK, markersize=7, markeredgewidth=0, label="What happened")


def _titled(record: RunningRecord) -> Summary:
    titles = {outcome.issued.summary["title"] for outcome in record.outcomes}
    title = titles.pop() if len(titles) == 1 else "Issued outlooks"
    if any(outcome.issued.summary["synthetic"] for outcome in record.outcomes) and "synthetic" not in title.lower():
        title += " (synthetic data)"
    return {"title": title}


def _diagrams(record: RunningRecord) -> Figure:
    assert record.diagrams is not None
    years = record.years
    subject = f"The probabilities of {len(record.outcomes)} outlooks at their sites, {years[0]}–{years[-1]}"
    if len(years) < _YEARS_FOR_DIAGRAMS:
        subject += f". With only {len(years)} years, much of this is chance"
    return verification(_titled(record), record.diagrams, subject, record.quantity).figure


def _record(record: RunningRecord) -> Figure:
    outcomes = record.outcomes
    subject = f"The running record: RPSS {number(record.rpss)}"
    figure, (top, bottom) = chart(_titled(record), subject, 2, height=2.1, sharex=True)

    places = np.arange(len(outcomes))
    rpss = [outcome.of_sites.rpss for outcome in outcomes if outcome.of_sites]
    top.bar(places, rpss, color=SKY, label="Each outlook")
    top.plot(places, record.rpss_so_far, "o-", color=BLUE, markersize=3, label="All so far")
    top.set(title="Skill at the sites: above zero beats climatology", ylabel="RPSS")
    zero_line(top)

    probability = np.full((3, len(outcomes)), np.nan)
    category = np.full(len(outcomes), np.nan)
    for place, outcome in enumerate(outcomes):
        if outcome.of_mean:
            probability[:, place] = outcome.issued.data["area_probability"]
            category[place] = outcome.of_mean.observed_shares.argmax()
    _bars_with_outcomes(bottom, probability, category, record.quantity, upright=True)
    bottom.set_title("The outlook of the region's mean")
    every = 1 + len(outcomes) // _MOST_LABELS
    labels = [outcome.issued.period for outcome in outcomes]
    if len({kind.partition(" ")[2] for kind in record.kinds}) > 1:
        labels = [
            f"{each.issued.period}\n{each.issued.quantity.noun or each.issued.quantity.kind}" for each in outcomes
        ]
    if len(record.regions) > 1:
        labels = [f"{outcome.issued.period}\n{printable(outcome.issued.region)[:16]}" for outcome in outcomes]
    bottom.set_xticks(places[::every], labels[::every], rotation=90 if len(outcomes) > 10 else 0)
    bottom.set_xlim(-0.7, max(len(outcomes), 5) - 0.3)
    legend_below(figure, top, bottom, columns=6)
    return figure
