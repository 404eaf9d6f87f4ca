"""The figures of an outlook: what is forecast, why, and how such forecasts have done."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from s4cast._months import from_iso, spoken
from s4cast._quantity import OTHER
from s4cast.plotting import style
from s4cast.plotting.issued.dates import as_dates, date_maps, short_date
from s4cast.plotting.issued.terciles import tercile_map, verification, zone_maps
from s4cast.plotting.issued.trigger import trigger_record
from s4cast.plotting.maps.views import MapView, Panels, side_by_side, view_of, year_axis
from s4cast.plotting.style import BLUE, GREY, INK, ORANGE, RED, SKY, Drawing, chart, legend_below, with_units
from s4cast.results.issued import Issued, is_adjusted, issues_of
from s4cast.results.summary import Summary


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    (issued,) = issues_of(data, summary)
    quantity = issued.quantity
    subject = f"Outlook for {_target(issued)}, against {_normal(issued)}"
    if data["forecast_probability"].notnull().any():
        yield tercile_map(issued, subject)
    yield from zone_maps(issued, subject)
    yield from date_maps(issued)
    yield from trigger_record(issued)
    if data["forecast_anomaly"].notnull().any() and summary["coverage"]["size"] > 1:
        yield _amounts(issued)
    if data["area_quantile"].notnull().all():
        yield _exceedance(issued)
    if data["contribution"].notnull().all():
        yield _drivers(issued)
    if "model_anomaly" in data and data["model_anomaly"].notnull().any():
        yield _models(issued)
    if data["sst_correlation"].notnull().any():
        yield _sst(issued)
    if data["area_hindcast"].notnull().any():
        yield _past_forecasts(issued)
    if data["rpss"].notnull().all():
        yield _rivals(data, summary)
        if summary["coverage"]["size"] > 1:
            yield _skill_map(data, summary)
        yield verification(summary, data, f"Probabilities at the {summary['coverage']['noun']}s", quantity)


def _target(issued: Issued) -> str:
    return issued.period + (" (adjusted by judgement)" if is_adjusted(issued.data) else "")


def _normal(issued: Issued) -> str:
    """The normal's years, which each figure states as it may be shown without the report."""
    return "the {}–{} normal".format(*issued.normal)


def _amount_label(issued: Issued) -> str:
    if issued.quantity.is_date:
        return f"Date of {issued.noun}"
    anomaly = " anomaly" if issued.source["is_anomaly"] else ""
    return with_units(f"{issued.season} {issued.noun}{anomaly}", issued.quantity.units)


def _amounts(issued: Issued) -> Drawing:
    data, summary, quantity = issued.data, issued.summary, issued.quantity
    view = view_of(data["forecast_anomaly"])
    layer, label = data["forecast_anomaly"], with_units("Expected anomaly", quantity.change_units)
    scale = style.anomaly_scale(layer, quantity, label)
    figure = side_by_side(summary, f"{_target(issued)}, against {_normal(issued)}", view, {"": layer}, scale)
    middle = "median" if quantity.never else "mean"
    return Drawing("forecast", f"The {middle} of each forecast distribution, less the normal.", figure)


def _exceedance(issued: Issued) -> Drawing:
    data, summary, quantity = issued.data, issued.summary, issued.quantity
    what, more, less = ("date", "later", "earlier") if quantity.is_date else ("amount", "more", "less")
    figure, (axes,) = chart(summary, f"The chance of passing each {what} in {_target(issued)}: the region's mean")
    chance = 100 * (1 - data["quantile"].values)
    axes.plot(data["area_quantile"], chance, color=BLUE, linewidth=2, label="This forecast")
    # A few dozen years say nothing of their outer few percent.
    inner = (chance >= 4.9) & (chance <= 95.1)
    usual = data["area_climatological_quantile"].values
    axes.plot(usual[inner], chance[inner], "--", color=GREY, label=f"The years of {_normal(issued)}")
    if data["area_tercile_limits"].notnull().all():
        middle = quantity.tercile_labels[1]
        axes.axvspan(*data["area_tercile_limits"].values, color=GREY, alpha=0.15, linewidth=0, label=middle)
    for passed in data.get("area_exceedance", []):
        amount, percent = float(passed["amount"]), 100 * float(passed)
        if chance[-1] <= percent <= chance[0]:
            axes.plot(amount, percent, "o", color=BLUE)
            written = short_date(quantity, amount) if quantity.is_date else f"{amount:g}"
            axes.annotate(f"{written}: {percent:.0f}%", (amount, percent), (5, 4), textcoords="offset points")
    axes.set(xlabel=_amount_label(issued), ylabel=f"Chance of {more} (%)", ylim=(0, 100))
    as_dates(axes.xaxis, quantity)
    right = axes.secondary_yaxis("right", functions=(lambda percent: 100 - percent,) * 2)
    right.set_ylabel(f"Chance of {less} (%)")
    axes.grid(linewidth=0.3)
    legend_below(figure, axes)
    caption = (
        f"Find the {what} on the horizontal axis. The chance of {more} is on the left, and of {less} on the right."
    )
    return Drawing("exceedance", caption, figure)


def _drivers(issued: Issued) -> Drawing:
    data, summary, quantity = issued.data, issued.summary, issued.quantity
    figure, (axes,) = chart(summary, f"Why: each cause's part of the region's anomaly in {_target(issued)}", height=2.3)
    contribution = data.get("cause_contribution", data["contribution"]).to_series()
    names = [*contribution.index, "All together"]
    parts = np.append(contribution.values, data["area_anomaly"].values)
    if "method_area_anomaly" in data:
        names.insert(-1, "Forecasters' judgement")
        parts = np.insert(parts, -1, data["area_anomaly"] - data["method_area_anomaly"])
    palette = style.PALETTES[quantity.palette]
    colours = [palette.high if part > 0 else palette.low for part in parts[:-1]]
    axes.barh(names, parts, color=[*colours, INK])
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.invert_yaxis()
    reach = 1.1 * np.abs(parts).max() or 1
    axes.set(xlim=(-reach, reach), xlabel=with_units(f"Departure from {_normal(issued)}", quantity.change_units))
    caption = "The causes overlap. What each ocean shares with ENSO is counted as ENSO's."
    return Drawing("drivers", caption, figure)


def _models(issued: Issued) -> Drawing:
    data, quantity = issued.data, issued.quantity
    models = data[["model_anomaly", "model_correlation", "model_weight"]].to_dataframe().dropna(subset="model_anomaly")
    models.index += np.where(models["model_weight"].isna(), " (from its SST)", "")
    has_enso = "model_enso_index" in data and bool(data["model_enso_index"].notnull().any())
    subject = f"The dynamical models' forecasts for {_target(issued)}"
    height = 1.1 + 0.2 * len(models)
    figure, axes = chart(issued.summary, subject, 1 + has_enso, 2, height, sharey="row", width_ratios=[2, 1])
    palette = style.PALETTES[quantity.palette]
    _model_bars(axes[:2], models["model_anomaly"], models["model_correlation"], palette.low, palette.high)
    axes[0].barh(len(models) + 1, data["area_anomaly"], color=INK)
    axes[0].set_yticks(range(len(models) + 2), [*models.index, "Their plain mean", "This outlook"])
    axes[0].set_xlabel(with_units("Anomaly of the region's mean", quantity.change_units))
    axes[1].barh(len(models) + 1, data["area_correlation"].sel(estimate="value"), color=INK)
    if has_enso:
        enso = data[["model_enso_index", "model_enso_correlation"]].to_dataframe().dropna()
        _model_bars(axes[2:], enso["model_enso_index"], enso["model_enso_correlation"], BLUE, RED)
        axes[2].set_yticks(range(len(enso) + 1), [*enso.index, "Their plain mean"])
        axes[2].set_xlabel("Niño-3.4 against the rest of the tropics (°C)")
    caption = (
        "Each model is calibrated by regression on its hindcast years, so one without skill stays near their mean. "
        f"The outlook is against {_normal(issued)}, and its correlation is of all its past forecasts."
    )
    return Drawing("models", caption, figure)


def _model_bars(pair: np.ndarray, forecasts: pd.Series, correlations: pd.Series, low: str, high: str) -> None:
    """On a `pair` of axes: each model's forecast and then their mean, and each one's past correlation."""
    colours = [high if forecast > 0 else low for forecast in forecasts]
    for axes in pair:
        axes.use_sticky_edges = False
        axes.axvline(0, color=GREY, linewidth=0.5)
    pair[0].barh(range(forecasts.size + 1), [*forecasts, forecasts.mean()], color=[*colours, GREY])
    pair[0].invert_yaxis()
    pair[1].barh(range(correlations.size), correlations, color=SKY)
    pair[1].set(xlabel="Past correlation", xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1])


def _sst(issued: Issued) -> Drawing:
    data, summary, quantity = issued.data, issued.summary, issued.quantity
    view = view_of(data["sst_correlation"], [issued.source["box"]] if issued.source["box"] else [])
    month = spoken(from_iso(summary["last_sst_month"]))
    anomaly = data["sst_anomaly"].values
    step = 1.0 if np.nanquantile(np.abs(anomaly), 0.75) > 1 else 0.5
    panels = Panels(summary, f"The SST that matters (shading), and its anomalies in {month} (contours)", 1, [view])
    axes = panels.axes[0, 0]
    axes.set_title(f"Contours every {step:g} °C: solid red is warm, dashed blue is cool")
    scale = style.correlation_scale(f"Correlation of past years' SST with the region's {summary['season']}", quantity)
    view.draw(axes, data["sst_correlation"], scale)
    if isinstance(view, MapView):
        warm = step * np.arange(1, 9)
        view.contour(axes, anomaly, warm, RED, "solid")
        view.contour(axes, anomaly, -warm[::-1], BLUE, "dashed")
    panels.colour_bar(scale)
    first, last = summary["sst_baseline"]
    caption = (
        f"Anomalies are from the {first}–{last} mean. Warm water "
        "where the correlation is positive, or cool water where it is negative, points above normal. Trends are taken "
        f"out of the correlations, and values within ±{_chance_correlation(summary):.2f} are common by chance."
    )
    return Drawing("sst", caption, panels.figure)


def _chance_correlation(summary: Summary) -> float:
    first, last = summary["trained_years"]
    return 2 / np.sqrt(last - first + 1)


def _past_forecasts(issued: Issued) -> Drawing:
    data, summary, quantity = issued.data, issued.summary, issued.quantity
    figure, (axes,) = chart(summary, f"Past forecasts of the region's mean ({summary['validation']})")
    years = data["year"].values
    # Where stations have opened since, each forecast is moved to the level of today's network.
    shift = np.nan_to_num(data["area_observed"] - data.get("area_hindcast_observed", data["area_observed"]))
    lower, upper = data["area_hindcast_interval"].values.T + shift
    axes.fill_between(years, lower, upper, color=SKY, alpha=0.35, linewidth=0, label=f"{issued.interval:g}% interval")
    axes.plot(years, data["area_hindcast"] + shift, color=BLUE, label="Forecast")
    axes.plot(years, data["area_observed"], ".-", color=INK, linewidth=0.6, markersize=4, label="Observed")
    analogues = data["analogue_year"], data["area_observed"].reindex(year=data["analogue_year"].values)
    axes.plot(*analogues, "o", color=ORANGE, markerfacecolor="none", markersize=8, label="Analogue year")
    year = summary["outlook"]["year"]
    axes.vlines(year, *data["area_interval"].values, color=RED)
    axes.plot(year, data["area_absolute"], "D", color=RED, markersize=4, label=_target(issued))
    limits = axes.get_ylim()
    year_axis(axes, np.array([years[0], max(year, years[-1])]))
    axes.set(ylim=limits, ylabel=_amount_label(issued))
    as_dates(axes.yaxis, quantity)
    legend_below(figure, axes, columns=5)
    how = "only earlier years" if summary["validation"] == "real-time" else "all the other years"
    return Drawing("past-forecasts", f"Each forecast was trained on {how}.", figure)


def _rivals(data: xr.Dataset, summary: Summary) -> Drawing:
    panels = {f"At the {summary['coverage']['noun']}s": "", "Of their mean": "area_"}
    if summary["coverage"]["size"] == 1:
        panels = {"": ""}
    first, last = summary["scored_years"]
    subject = f"Skill over {first}–{last} ({summary['validation']}), beside simpler forecasts"
    figure, every = chart(summary, subject, 1, len(panels), height=1.5, sharex=True, sharey=True)
    references = [name for name in data["reference"].values.tolist() if name != "climatology"]
    names = ["This outlook", *(name[0].upper() + name[1:] for name in references)]
    for axes, (title, prefix) in zip(every, panels.items(), strict=True):
        rivals = data[f"{prefix}reference_rpss"].sel(reference=references)
        value, lower, upper = np.vstack([data[f"{prefix}rpss"], rivals]).T
        colours = [BLUE, *[GREY] * len(references)]
        axes.hlines(names, lower, upper, colors=colours)
        axes.scatter(value, names, color=colours, zorder=3)
        axes.axvline(0, color=INK, linewidth=0.6)
        axes.set(title=title, xlabel="RPSS against climatology", ylim=(len(names) - 0.5, -0.5))
    caption = "Lines are 90% intervals. What the model scores without SST comes from trends and slow change."
    return Drawing("rivals", caption, figure)


def _skill_map(data: xr.Dataset, summary: Summary) -> Drawing:
    rpss = data["site_rpss"]
    scale = style.anomaly_scale(rpss, OTHER, "RPSS")
    figure = side_by_side(summary, f"Skill at each {summary['coverage']['noun']}", view_of(rpss), {"": rpss}, scale)
    return Drawing("skill", "Above zero, past probabilities beat climatology. Single places are noisy.", figure)
