"""The outlook's skill by season and lead, under the region's annual cycle."""

import numpy as np
import xarray as xr

from s4cast._numbers import number
from s4cast._quantity import OTHER, quantity_in
from s4cast.plotting.style import GREEN, NO_DATA, Drawing, anomaly_scale, chart, with_units
from s4cast.results.summary import Summary

# The colours reach at least this far, so that a calendar without skill looks pale.
_LEAST_REACH = 0.2


def calendar(data: xr.Dataset, summary: Summary) -> Drawing:
    rpss = data["calendar_rpss"].transpose("lead", "season").values
    is_skilful = data["is_skilful"].transpose("lead", "season").values
    is_rainy = data["is_rainy"].values == 1
    first, last = summary["scored_years"]
    subject = f"Skill over {summary['region']} by season and lead, {first}–{last} ({summary['validation']})"
    figure, (cycle, axes) = chart(summary, subject, 2, height=1.75, sharex=True, height_ratios=[1, 2.8])

    columns = np.arange(data.sizes["season"])
    cycle.bar(columns, data["calendar_normal"], color=np.where(is_rainy, GREEN, "#bbbbbb"), width=0.9)
    units = quantity_in(summary["sources"]["predictand"]).units
    cycle.set(ylabel=with_units("Normal", units), title="Green: the rainy seasons" if is_rainy.any() else "")
    cycle.tick_params(bottom=False)

    reach = max(_LEAST_REACH, float(np.nanmax(np.abs(rpss))))
    scale = anomaly_scale([reach], OTHER, "RPSS at the sites")
    edges = np.arange(columns.size + 1) - 0.5, np.arange(len(rpss) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, rpss, cmap=scale.colours, norm=scale.norm, edgecolors="white")
    for lead, season in zip(*np.nonzero(np.isfinite(rpss)), strict=True):
        value = rpss[lead, season]
        passes = is_skilful[lead, season]
        text = number(value).replace("-", "−") + "*" * passes
        look = {"fontweight": "bold" if passes else "normal", "color": "white" if abs(value) > 0.6 * reach else "black"}
        axes.text(season, lead, text, ha="center", va="center", fontsize=8, **look)
    axes.set_xticks(columns, data["season"].values)
    for label in np.array(axes.get_xticklabels())[is_rainy]:
        label.set(color=GREEN, fontweight="bold")
    axes.set_yticks(range(len(rpss)), data["lead"].values)
    title = f"{'* Significant' if is_skilful.any() else 'None is significant'} at 90%, allowing for the search"
    axes.set(title=title, ylabel="Lead (months)", ylim=(len(rpss) - 0.5, -0.5), facecolor=NO_DATA)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, ax=axes, label=scale.label)
    caption = "Above zero, the outlook's past probabilities beat climatology. Grey cells could not be scored."
    return Drawing("calendar", caption, figure)
