"""Dates on axes and on maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator

from s4cast._quantity import Quantity
from s4cast.plotting.maps.views import side_by_side, view_of
from s4cast.plotting.style import Drawing, Scale
from s4cast.results.issued import Issued

_CHANCES = np.array([0, 5, 10, 20, 30, 50, 70, 100])


def short_date(quantity: Quantity, value: float) -> str:
    """'12 Jun'."""
    date = quantity.date_of(value)
    return f"{date.day} {date:%b}" if date else "none"


def as_dates(axis: Any, quantity: Quantity) -> None:
    """Label an axis of a quantity's values with dates, if they are those."""
    if not quantity.is_date:
        return
    low, high = sorted(axis.get_view_interval())
    ticks = MaxNLocator(7, integer=True).tick_values(low, high)
    # The tick of "none" stands apart from the last date's.
    ticks = ticks[(ticks >= low) & (ticks <= min(high, quantity.ceiling - (high - low) / 12))]
    axis.set_ticks([*ticks, quantity.ceiling] if high >= quantity.ceiling else ticks)
    axis.set_major_formatter(FuncFormatter(lambda value, _: short_date(quantity, value)))


def date_maps(issued: Issued) -> Iterator[Drawing]:
    data = issued.data
    quantity = issued.quantity
    if not (quantity.is_date and issued.has_several_sites and "forecast_absolute" in data):
        return
    view = view_of(data["normal"])
    layers = {"Usual": data["normal"], issued.period: data["forecast_absolute"]}
    layers = {title: dates.where(dates < quantity.ceiling) for title, dates in layers.items()}
    shown = np.array(list(layers.values()))
    if np.isfinite(shown).any():
        ticks = MaxNLocator(8, integer=True).tick_values(np.nanmin(shown), np.nanmax(shown) + 1)
        levels = np.unique(np.minimum(ticks, quantity.ceiling - 1))
        scale = Scale(colormaps["viridis"], BoundaryNorm(levels, 256), "", write=lambda day: short_date(quantity, day))
        caption = (
            f"Medians. A place is blank where {quantity.never} is likelier than any date." if quantity.never else ""
        )
        figure = side_by_side(issued.summary, "The likely date", view, layers, scale)
        yield Drawing("dates", caption or "The means of the normal's years, and of the forecast.", figure)
    if quantity.never:
        layers = {"Usual": data["climatological_none_probability"], issued.period: data["forecast_none_probability"]}
        scale = Scale(colormaps["YlOrBr"], BoundaryNorm(_CHANCES, 256), "Chance (%)")
        percents = {title: 100 * chances for title, chances in layers.items()}
        figure = side_by_side(issued.summary, f"The chance of {quantity.never}", view, percents, scale)
        yield Drawing("no-date", quantity.write_rule(), figure)
