"""The simulated figures of Tippett et al. (2005), for a study's own number of years."""

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm

from s4cast.plotting.style import BLUE, INK, Drawing, chart, zero_line
from s4cast.results.summary import Summary

_PLANES = {
    "gain": "Expected gain",
    "worst_gain": "Its 10th percentile",
    "validated_gain": "Gain, as cross-validated",
    "chance": "Chance of a gain",
    "validated_chance": "Chance that CV shows one",
    "deciding_gain": "Gain from letting CV decide",
}
_MOST_DOTS = 400


def simulated_gains(data: xr.Dataset, summary: Summary) -> Drawing:
    """Figures 1 and 2: what gridpoint regression gains, by correlation and spread ratio."""
    years = int(data.sample_size)
    ratio = data.true_ratio.values
    r = data.true_correlation.values
    margin = years * (r[:, None] - ratio) ** 2 / (1 - r[:, None] ** 2)
    title = f"What gridpoint regression gains with {years} years"
    figure, panels = chart(summary, title, 2, 3, height=2.5, sharex=True, sharey=True)
    chance_levels = BoundaryNorm(np.linspace(0, 1, 11), 256)
    gain_levels = BoundaryNorm([-8, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8], 256, extend="both")
    for axes, (name, title) in zip(panels, _PLANES.items(), strict=True):
        values = data[f"simulated_{name}"].values
        if "chance" in name:
            chances = axes.pcolormesh(ratio, r, values, cmap="cividis", norm=chance_levels, rasterized=True)
        else:
            gains = axes.pcolormesh(ratio, r, 100 * values, cmap="RdBu_r", norm=gain_levels, rasterized=True)
        axes.contour(ratio, r, margin, [1], colors=INK, linewidths=0.7)
        axes.set(title=title, xlim=(ratio[0], ratio[-1]), ylim=(r[0], r[-1]))

    dots = np.column_stack([data.spread_ratio.values.ravel(), data.raw_correlation.values.ravel()])
    dots = dots[np.isfinite(dots).all(axis=1)]
    shown = dots[:: 1 + len(dots) // _MOST_DOTS]
    top, bottom = panels[:3], panels[3:]
    dot = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.3}
    top[0].plot(*shown.T, "o", markersize=2 if len(dots) > 50 else 4, **dot)
    bottom[1].set_xlabel("Forecast's standard deviation over the observed")
    for row in (top, bottom):
        row[0].set_ylabel("Correlation")
    figure.colorbar(gains, ax=top, label="Gain (% of observed variance)")
    figure.colorbar(chances, ax=bottom, label="Probability")
    caption = (
        "Simulated with normal errors, as in Figures 1 and 2 of Tippett et al. (2005); CV is cross-validation. "
        "Between the black lines regression is expected to do harm. Dots are points of this study."
    )
    return Drawing("worth", caption, figure)


def validation_bias(data: xr.Dataset, summary: Summary) -> Drawing:
    """Figure 3."""
    title = f"The bias of leave-one-out correlation with {int(data.sample_size)} years"
    figure, (axes,) = chart(summary, title, height=2)
    axes.plot(data.true_correlation, data.simulated_validation_bias, color=BLUE)
    axes.set(xlabel="Correlation in the sample", ylabel="Bias")
    zero_line(axes)
    caption = "Cross-validating a regression lowers its correlation, most where there is little skill."
    return Drawing("validation-bias", caption, figure)
