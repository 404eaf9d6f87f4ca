"""The figures of a seasonal study: the paper's first, then the test against chance, then the forecast."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from s4cast._quantity import OTHER, quantity_in
from s4cast.plotting import style
from s4cast.plotting.issued.dates import date_maps
from s4cast.plotting.issued.terciles import tercile_map, verification, zone_maps
from s4cast.plotting.maps.views import DOTS, side_by_side, view_of, year_axis
from s4cast.plotting.seasonal.patterns import pattern_figures
from s4cast.plotting.seasonal.teleconnection import Selection, link_figures, skill_figures
from s4cast.plotting.style import BLUE, GREY, INK, RED, SKY, Drawing, chart, legend_below, with_units
from s4cast.results.issued import Issued, issues_of
from s4cast.results.summary import Summary


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    """The verdict's selection goes into the report; the others are saved with their seasons in the file name."""
    (issued,) = issues_of(data, summary)
    for name in sorted(map(str, data.selection.values), key=lambda name: name != summary["selection"]):
        study = Selection(data, name, summary, answers)
        if name == summary["selection"]:
            yield from _of_the_paper(study)
            if "p_sc_skill" in data and study.data.p_sc_skill.notnull():
                yield _chance(study)
            yield from _operational(study, issued)
        else:
            others = (*_forecast_maps(study, issued), *_of_the_paper(study))
            yield from (replace(drawing, name=f"{drawing.name}-{name}", in_report=False) for drawing in others)


def _of_the_paper(study: Selection) -> Iterator[Drawing]:
    yield from link_figures(study)
    yield from pattern_figures(study)
    yield from skill_figures(study)


def _operational(study: Selection, issued: Issued) -> Iterator[Drawing]:
    data, summary, quantity = study.data, study.summary, quantity_in(study.predictand)
    subject = f"Outlook for {issued.period}, {summary['period']} forecast"
    if issued.data.forecast_probability.notnull().any():
        yield tercile_map(issued, subject)
    yield from zone_maps(issued, subject)
    yield from date_maps(issued)
    yield from _forecast_maps(study, issued)
    if "real_time_mean" in data and data.real_time_mean.notnull().any():
        strategies = [
            str(name) for name in data.strategy.values if data.real_time_mean.sel(strategy=name).notnull().any()
        ]
        yield _real_time_series(study, strategies)
        yield from _real_time_maps(study, data.sel(strategy=strategies))
        subject = f"Real-time probabilities, {summary['strategy']} strategy"
        yield verification(summary, data.sel(strategy=summary["strategy"]), subject, quantity)


def _forecast_maps(study: Selection, issued: Issued) -> Iterator[Drawing]:
    forecast = study.data.forecast
    layers = {}
    for name in ("SC", "EP", "NSC"):
        if (layer := forecast.sel(period=name)).notnull().any():
            layers[f"{name} (chosen)" if name == study.summary["period"] else name] = layer
    if layers:
        scale = style.anomaly_scale(
            forecast, quantity_in(study.predictand), with_units("Anomaly", study.predictand["units"])
        )
        subject = f"Forecast for {issued.period} from {study.name}"
        figure = side_by_side(study.summary, subject, view_of(forecast), layers, scale)
        yield Drawing(
            "forecast",
            "Each period's regression, as an anomaly from the last 30 years. The probabilities can lean otherwise: "
            "calibration shrinks the regression where it has had no skill, and adds any trend.",
            figure,
        )


def _real_time_series(study: Selection, strategies: list[str]) -> Drawing:
    data = study.data
    years = study.years[data.real_time_observed_mean.notnull().values]
    figure, (axes,) = chart(study.summary, f"Forecasts made from the past alone: mean over {study.summary['region']}")
    axes.plot(study.years, data.real_time_observed_mean, color=INK, linewidth=0.8, label="Observed")
    for name, colour, line in zip(strategies, (BLUE, RED), ("-", "--"), strict=False):
        own = data.sel(strategy=name)
        axes.plot(
            study.years,
            own.real_time_mean,
            line,
            color=colour,
            label=f"{name} (r = {float(own.real_time_area_correlation[0]):.2f})",
        )
    year_axis(axes, years if years.size else study.years)
    axes.set_ylabel(with_units("Anomaly", study.predictand["units"]))
    legend_below(figure, axes)
    caption = (
        "Each forecast uses only what was known when it would have been issued. Observations are unfiltered anomalies "
        "from the 30 years before. EP trains on all past years; "
        "regime on the SC or NSC years, as the latest window says."
    )
    return Drawing("real-time-series", caption, figure)


def _real_time_maps(study: Selection, data: xr.Dataset) -> Iterator[Drawing]:
    view, each = view_of(data.real_time_correlation), [data.sel(strategy=name) for name in data.strategy.values]
    titles = [f"{own.strategy.item()}: field p = {float(own.real_time_field_p):.3f}" for own in each]
    layers = {title: own.real_time_correlation for title, own in zip(titles, each, strict=True)}
    marks = {title: study.skilful(own, "real_time") for title, own in zip(titles, each, strict=True)}
    figure = side_by_side(study.summary, "Real-time correlation", view, layers, style.correlation_scale(), marks)
    yield Drawing("real-time-correlation", f"Correlation of real-time forecasts with observations. {DOTS}", figure)
    own = data.sel(strategy=study.summary["strategy"])
    layers = {"RPSS": own.real_time_rpss, "RMSE skill score": own.real_time_rmse_skill}
    scale = style.anomaly_scale(np.array(list(layers.values())), OTHER, "Skill score")
    figure = side_by_side(study.summary, f"Real-time skill scores, {own.strategy.item()} strategy", view, layers, scale)
    yield Drawing(
        "real-time-scores", "Above zero, the forecasts beat climatology: as probabilities (RPSS) and as values.", figure
    )


def _chance(study: Selection) -> Drawing:
    data = study.data
    figure, (axes,) = chart(study.summary, "SC skill against chance", height=2.2)
    by_chance, observed = data.surrogate_sc_skill.values, float(data.area_correlation.sel(period="SC"))
    found = by_chance[np.isfinite(by_chance)]
    axes.hist(
        found,
        np.linspace(-1, 1, 41),
        color=SKY,
        histtype="stepfilled",
        label=f"No link ({found.size} of {by_chance.size} had an SC period)",
    )
    axes.axvline(observed, color=RED, label=f"Observed (p = {float(data.p_sc_skill):.3f})")
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set(xlabel="Cross-validated correlation of the area mean in the SC years", ylabel="Surrogates", xlim=(-1, 1))
    legend_below(figure, axes)
    caption = "The whole procedure, choice of SC years included, repeated on predictands whose link has been destroyed."
    return Drawing("chance", caption, figure)
