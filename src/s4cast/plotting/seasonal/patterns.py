"""Both fields as they go with U: the paper's maps (Figures 4 and 8), composites, and a map for each lag."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from s4cast._quantity import quantity_in
from s4cast.answers.places import Box
from s4cast.plotting import style
from s4cast.plotting.maps.map_view import Edges, MapView
from s4cast.plotting.maps.views import Panels, SiteView, side_by_side, view_of
from s4cast.plotting.seasonal.teleconnection import Selection
from s4cast.plotting.style import Drawing, with_units

_ROLES = ("predictor", "second_predictor", "predictand")
# A predictand's box that is narrower, in degrees, would be a speck on a map of the world.
_SPECK = 60


@dataclass(frozen=True)
class Layer:
    """One panel's values, where they are significant, and where also with the false discovery rate controlled."""

    values: np.ndarray
    passes: np.ndarray
    fdr: np.ndarray | None = None


def pattern_figures(study: Selection) -> Iterator[Drawing]:
    wide, close = _views(study)
    tested = f"White is not significant at {study.level:g}%."
    dots = "Dots also pass with the false discovery rate controlled."
    caveat = "U is fitted to the data inside the boxes, so these tests are generous there."
    for mode in study.data.mode.values:
        data, suffix = study.data.sel(mode=mode), study.suffix(mode)
        for kind, what in (
            ("regression", "Anomalies that go with one standard deviation of U"),
            ("correlation", "Correlation with U"),
        ):
            layers = {role: _by_period(study, data, role, kind) for role in wide}
            subject = f"{kind.capitalize()} on mode {mode}"
            caption = f"{what}, in each period, with the mode's share. {tested} {dots} {caveat}"
            yield from _drawings(study, kind, suffix, subject, caption, wide, layers)
            if kind == "regression" and close:
                caption = f"The regression maps around the boxes. {tested} {dots}"
                yield Drawing(f"regression-detail{suffix}", caption, _maps(study, kind, subject, close, layers))
        if "predictand_high" in data:
            layers = {role: _composites(study, data, role) for role in wide}
            caption = (
                "Anomalies from each period's mean, in the thirds of its years with the highest and the lowest U, "
                f"against its other years by Student's t-test. {tested} {caveat}"
            )
            yield from _drawings(study, "composites", suffix, f"Composites of mode {mode}", caption, wide, layers)
        for role in (role for role in wide if study.is_fullest and f"{role}_lagged" in data):
            name = "lags" if role == "predictor" else "lags-second"
            caption = f"Each of the predictor's seasons, regressed on the U of them all. {tested} {caveat}"
            view = wide[role] if study.answers["analysis"].get("map_extent") else close.get(role, wide[role])
            yield Drawing(f"{name}{suffix}", caption, _lags(study, data, role, view))


def _views(study: Selection) -> tuple[dict[str, SiteView], dict[str, MapView]]:
    """By role: the wide views, centred on the study; and the maps around the boxes, if those show more."""
    sources: dict[str, Any] = study.summary["sources"]
    boxes = {role: sources[role]["box"] for role in _ROLES if role in sources}
    extent = study.answers["analysis"].get("map_extent")
    wide, close, is_closer = {}, {}, False
    for role, box in boxes.items():
        values = study.data[f"{role}_regression"]
        wide[role] = view = view_of(values, [box] if box else [])
        if not isinstance(view, MapView):
            continue
        close[role] = view
        if box:
            near = view_of(values, [box], around=box)
            assert isinstance(near, MapView)
            if near.half_width < 0.75 * view.half_width:
                close[role], is_closer = near, True
        if box and view.half_width == 180:
            frame = _around([box for box in boxes.values() if box])
            wide[role] = replace(view, centre=_framed(view, frame).centre)
            if role == "predictand" and box[1] - box[0] < _SPECK:
                wide[role] = view_of(values, [box], around=frame)
        if extent:
            chosen = Box.model_validate(extent)
            framed = _framed(view, (chosen.west, chosen.west + chosen.width, chosen.south, chosen.north))
            if framed.in_sight().any():
                wide[role] = framed
    return wide, close if is_closer else {}


def _around(boxes: list[Edges]) -> Edges:
    """The frame that holds all the boxes, by the shorter way round the globe."""
    west, east, south, north = np.array(boxes, float).T
    middles = (west + east) / 2
    turns = 360 * np.round((middles[0] - middles) / 360)
    return (west + turns).min(), (east + turns).max(), south.min(), north.max()


def _framed(view: MapView, edges: Edges) -> MapView:
    west, east, south, north = edges
    centre = ((west + east) / 2 + 180) % 360 - 180
    return replace(view, centre=centre, half_width=(east - west) / 2, south=south, north=north)


def _by_period(study: Selection, data: xr.Dataset, role: str, kind: str) -> dict[str, Layer]:
    layers = {}
    for period in study.periods:
        own = data.sel(period=period)
        share = own.covariance_fraction if "covariance_fraction" in own else own.explained_variance
        layer = Layer(own[f"{role}_{kind}"].values, study.passes(own[f"{role}_p"]), own[f"{role}_fdr"].values)
        layers[f"{period} ({float(share):.0%})"] = layer
    return layers


def _composites(study: Selection, data: xr.Dataset, role: str) -> dict[str, Layer]:
    layers = {}
    for period in study.periods:
        own = data.sel(period=period)
        for side in ("high", "low"):
            title = f"{period}, {int(own.u.count()) // 3} years of {side} U"
            layers[title] = Layer(own[f"{role}_{side}"].values, study.passes(own[f"{role}_{side}_p"]))
    return layers


def _lags(study: Selection, data: xr.Dataset, role: str, view: SiteView) -> Figure:
    """A row for each season, the earliest first, and a column for each period."""
    layers, shown = {}, {}
    for season in data.predictor_season.values:
        for period in study.periods:
            own = data.sel(predictor_season=season, period=period)
            layers[f"{period}: {season}"] = own[f"{role}_lagged"].values
            shown[f"{period}: {season}"] = study.passes(own[f"{role}_lagged_p"])
    scale = _scale(study, role, "regression", view, list(layers.values()))
    subject = f"Regression on mode {data.mode.item()}, lag by lag"
    return side_by_side(study.summary, subject, view, layers, scale, across=len(study.periods), shown=shown)


def _drawings(
    study: Selection,
    kind: str,
    suffix: str,
    subject: str,
    caption: str,
    views: dict[str, SiteView],
    layers: dict[str, dict[str, Layer]],
) -> Iterator[Drawing]:
    """The maps in one figure. Series without coordinates get bars, in a figure for each role."""
    if mapped := {role: view for role, view in views.items() if isinstance(view, MapView)}:
        yield Drawing(f"{kind}{suffix}", caption, _maps(study, kind, subject, mapped, layers))
    for role in (role for role in views if role not in mapped):
        values = {title: layer.values for title, layer in layers[role].items()}
        shown = {title: layer.passes for title, layer in layers[role].items()}
        marks = {title: (layer.fdr, layer.fdr) for title, layer in layers[role].items() if layer.fdr is not None}
        scale = _scale(study, role, kind, views[role], list(values.values()))
        heading = f"{subject}: the {role.replace('_', ' ')}"
        across = 2 if kind == "composites" else None
        figure = side_by_side(study.summary, heading, views[role], values, scale, marks, across, shown)
        yield Drawing(f"{kind}-{role}{suffix}", caption, figure)


def _maps(
    study: Selection, kind: str, subject: str, views: dict[str, MapView], layers: dict[str, dict[str, Layer]]
) -> Figure:
    """A column for each role, and a row for each of its layers."""
    panels = Panels(study.summary, subject, len(layers["predictand"]), list(views.values()))
    for column, (role, view) in enumerate(views.items()):
        season = study.summary["season"] if role == "predictand" else study.name.split("+")[-1]
        scale = _scale(study, role, kind, view, [layer.values for layer in layers[role].values()])
        for axes, (title, layer) in zip(panels.axes[:, column], layers[role].items(), strict=True):
            view.draw(axes, layer.values, scale, layer.passes)
            if layer.fdr is not None:
                view.mark(axes, layer.fdr, 0.7)
            axes.set_title(
                f"{title}: {season}" if kind == "composites" else f"{title}: {role.replace('_', ' ')}, {season}"
            )
        panels.colour_bar(scale, column, column)
    return panels.figure


def _scale(study: Selection, role: str, kind: str, view: SiteView, layers: list[np.ndarray]) -> style.Scale:
    sources: dict[str, Any] = study.summary["sources"]
    source, quantity = sources[role], quantity_in(sources[role])
    if kind == "correlation":
        return style.correlation_scale(quantity=quantity)
    words = study.data[f"{role}_regression"].attrs.get("quantity") or quantity.noun or source["variable"]
    label = words[0].upper() + words[1:40] + ("" if "anom" in words.lower() else " anomaly")
    values = np.array(layers)[..., view.in_sight()] if isinstance(view, MapView) else np.array(layers)
    return style.anomaly_scale(values, quantity, with_units(label, source["units"]))
