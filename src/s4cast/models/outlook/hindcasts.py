"""The outlook and its rivals for every year in turn, at every site and for the region's mean."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from s4cast.core.outlook import drivers
from s4cast.core.outlook.combination import standardised_models
from s4cast.core.outlook.normal_scores import PACKED_NUMBERS
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import REFERENCE_YEARS
from s4cast.data.records.outlook_timing import FEWEST_OUTLOOK_YEARS, Timing
from s4cast.forecasts.hindcast import Hindcast, area_series, by_target
from s4cast.models.outlook import fitting
from s4cast.models.outlook.dynamical import System
from s4cast.models.outlook.fitting import NINO_REGRESSION, OUTLOOK, SEASON, SST_ALONE, WITHOUT_SST, Fit, Fold, Scaling
from s4cast.models.outlook.ocean import Ocean
from s4cast.models.outlook.predictand import Predictand
from s4cast.models.runtime import Runtime
from s4cast.models.tiles import TILE_VALUES, Tile, as_slice, piecewise

# With fewer real-time years than this, years are left out instead.
FEWEST_REAL_TIME = 10
# The smoothers are fitted to an even sample of this many sites. They are weights on years, and serve the others too.
_SAMPLE_SITES = 20_000


@dataclass(frozen=True)
class Hindcasts:
    """
    Attributes
    ----------
    sites, area
        Of the sites and of the region's mean, by `rival`.
    zones
        Of each zone's mean, with the outlook alone.
    sample, sample_areas
        On a large grid `sites` has the outlook alone, and this even sample of them has its rivals too.
    scored : (row) of bool
        The years that were forecast as the coming one is, with all of its dynamical models.
    last_fold, area_tile, area_fit, scaling
        What the coming forecast of the region's mean was made from, so that it can be explained.
    """

    sites: Hindcast
    sample: Hindcast | None
    sample_areas: np.ndarray
    area: Hindcast
    zones: Hindcast | None
    scored: np.ndarray
    last_fold: Fold
    area_tile: Tile
    area_fit: Fit
    scaling: Scaling


def forecast_in_turn(
    predictand: Predictand, ocean: Ocean, systems: list[System], timing: Timing, power: float, runtime: Runtime
) -> Hindcasts:
    dated, targets, scored = _dated(predictand, ocean, systems, timing)
    known = dated.known()
    scaling = Scaling(power, dated.quantity.can_be_negative)
    rivals = [OUTLOOK, *([SST_ALONE] if systems else []), WITHOUT_SST]
    if _has_nino(ocean, known):
        rivals.append(NINO_REGRESSION)

    layers = [predictand.observed, predictand.surrounding, *(system.values for system in systems if system.is_local)]
    known_to_all = targets[0] if dated.scheme == "real-time" else int(np.flatnonzero(known[-1])[-1]) + 1
    area_layers = _area_means(layers, predictand.areas, known_to_all)
    stride = 1 + predictand.sites.size // _SAMPLE_SITES
    area = _Forecasts(area_layers, np.ones(1), rivals)
    sample = _Forecasts([layer[:, ::stride] for layer in layers], predictand.areas[::stride], rivals)
    zones = [_zone_mean(layers, areas, known_to_all) for areas in predictand.sites.zone_areas()]

    for target in runtime.track("Forecasting year by year", targets):
        rows = np.append(np.flatnonzero(known[target]), target)
        covariances = drivers.covariances(ocean.state.in_rows(rows), predictand.years[rows])
        fold = Fold(rows, covariances | _patterns(systems, rows), ocean.nino[rows], rivals)
        sample.add(fold, scaling)
        area.add(fold, scaling)
        own_fold = replace(fold, rivals=[OUTLOOK])
        for zone in (zone for zone in zones if zone.tile.points.size):
            zone.add(own_fold, scaling)
            # Only the region's forecast is explained, and a fit holds a year × year matrix.
            zone.fits.clear()
    sites = sample
    if stride > 1:
        sites = _Forecasts(layers, predictand.areas, [OUTLOOK])
        sites.apply(sample.fits, scaling, runtime)
    return Hindcasts(
        sites=sites.hindcast(dated),
        sample=sample.hindcast(dated) if stride > 1 else None,
        sample_areas=sample.areas,
        area=area.hindcast(dated),
        zones=_side_by_side([zone.hindcast(dated) for zone in zones]) if zones else None,
        scored=scored,
        last_fold=fold,
        area_tile=area.tile,
        area_fit=area.fits[-1],
        scaling=scaling,
    )


class _Forecasts:
    """The forecasts of some sites, whose `layers` are (row, site), as they are filled in."""

    def __init__(self, layers: list[np.ndarray], areas: np.ndarray, rivals: list[str]) -> None:
        self.layers = layers
        self.areas = areas
        self.rivals = rivals
        self.fits: list[Fit] = []
        shape, dtype = layers[SEASON].shape, layers[SEASON].dtype
        # (centre or spread, rival, row, site)
        self.scores = np.full((2, len(rivals), *shape), np.nan, dtype)
        # Rows that are never forecast are never touched, and so take no memory.
        self.scales = np.zeros((PACKED_NUMBERS, *shape), dtype)

    @cached_property
    def tile(self) -> Tile:
        return _tile(self.layers, self.areas, slice(None))

    def add(self, fold: Fold, scaling: Scaling) -> None:
        """Fit one fold to these sites, and forecast them."""
        learnt = scaling.training_scores(self.tile, fold.training)
        self.fits.append(fitting.fit(fold, self.tile, learnt))
        self.scores[:, :, fold.rows[-1], self.tile.points] = self.fits[-1].forecast(self.tile, learnt)
        self.scales[:, fold.rows[-1], self.tile.points] = learnt.scale.packed()

    def apply(self, fits: list[Fit], scaling: Scaling, runtime: Runtime) -> None:
        """Forecast these sites by `fits` to others, a band at a time."""
        rows, sites = self.layers[SEASON].shape
        width = max(1, TILE_VALUES // (len(self.layers) * rows))
        bands = [slice(first, first + width) for first in range(0, sites, width)]
        tiles = (_tile(self.layers, self.areas, band) for band in bands)
        advance = runtime.progress("Forecasting every site", len(bands))
        for done in runtime.workers.map(piecewise, tiles, fitting.forecast, self.scores.dtype, fits, scaling):
            points = as_slice(done.points)
            for case, fit in enumerate(fits):
                self.scores[:, :, fit.rows[-1], points] = done.maps["scores"][:, :, case]
                self.scales[:, fit.rows[-1], points] = done.maps["scales"][:, case]
            advance(1)

    def hindcast(self, dated: Hindcast) -> Hindcast:
        centre, spread = (by_target(values, dated.targets, rival=self.rivals) for values in self.scores)
        observed = by_target(self.layers[SEASON], dated.targets)
        return replace(dated, forecast=centre, spread=spread, scales=self.scales, observed=observed)


def _dated(
    predictand: Predictand, ocean: Ocean, systems: list[System], timing: Timing
) -> tuple[Hindcast, list[int], np.ndarray]:
    """The hindcast, still without its forecasts; the rows to forecast; and which of them to score."""
    training = predictand.training & ocean.has_arrived
    observed = by_target(predictand.observed, 12 * predictand.years + timing.season.last)
    dated = Hindcast(
        forecast=observed,
        observed=observed,
        length=timing.season.length,
        lead=timing.lead,
        scheme="real-time",
        reference=None,
        units=predictand.units,
        quantity=predictand.quantity,
        training=training,
    )
    known = dated.known()
    has_models = np.ones(training.size, bool)
    if systems:
        has_models = np.all([system.has_year for system in systems], axis=0)
        if (has_models & training).sum() < FEWEST_REAL_TIME:
            has_models = np.any([system.has_year for system in systems], axis=0)
    forecast = training & (known.sum(axis=1) >= FEWEST_OUTLOOK_YEARS)
    if (forecast & has_models).sum() >= FEWEST_REAL_TIME:
        # The latest 30 years that each forecast knows, gaps among them.
        latest = np.where(known, predictand.years, 0).max(axis=1, keepdims=True)
        reference = known & (predictand.years > latest - REFERENCE_YEARS)
    else:
        dated = replace(dated, scheme="leave-one-out")
        forecast = training
        reference = dated.known()
    reference[-1] = predictand.in_normal
    targets = [*np.flatnonzero(forecast).tolist(), len(known) - 1]
    return replace(dated, reference=reference), targets, forecast & has_models


def _has_nino(ocean: Ocean, known: np.ndarray) -> bool:
    needed = np.append(ocean.nino[known.any(axis=0)], ocean.nino[-1])
    return bool(np.isfinite(needed).all() and np.ptp(needed[: FEWEST_OUTLOOK_YEARS - 1]) > 0)


def _patterns(systems: list[System], rows: np.ndarray) -> dict[str, np.ndarray]:
    """The driver that the dynamical models' maps make, if any has a forecast for the last of the `rows`."""
    maps: list[tuple[np.ndarray, np.ndarray]] = []
    local: list[tuple[np.ndarray, np.ndarray]] = []
    for system in systems:
        points = slice(None, None, 1 + system.areas.size // _SAMPLE_SITES)
        anomalies = standardised_models(system.values[rows, None, points].astype(float))[:, 0]
        if anomalies[-1].any():
            (local if system.is_local else maps).append((anomalies, system.areas[points]))
    if local:
        # Models of the same sites are averaged first, which takes out much of their noise.
        fields, areas = zip(*local, strict=True)
        maps.append((np.mean(fields, axis=0), areas[0]))
    if not maps:
        return {}
    return {drivers.DYNAMICAL: np.mean([drivers.of_some_years(*each) for each in maps], axis=0)}


def _zone_mean(layers: list[np.ndarray], areas: np.ndarray, known_to_all: int) -> _Forecasts:
    inside = np.flatnonzero(areas)
    means = _area_means([layer[:, inside] for layer in layers], areas[inside], known_to_all)
    return _Forecasts(means, np.ones(1), [OUTLOOK])


def _side_by_side(zones: list[Hindcast]) -> Hindcast:
    joined: dict = {
        name: xr.concat([getattr(zone, name) for zone in zones], "site") for name in ("forecast", "spread", "observed")
    }
    return replace(zones[0], scales=np.concatenate([np.asarray(zone.scales) for zone in zones], axis=-1), **joined)


def _area_means(layers: list[np.ndarray], areas: np.ndarray, known_to_all: int) -> list[np.ndarray]:
    """Each layer as (row, 1). A dynamical model's mean is over the sites observed before the first forecast."""
    observed, surrounding, *models = layers
    means = [area_series(layer, areas, known_to_all) for layer in (observed, surrounding)]
    has_data = ~np.isnan(observed[:known_to_all]).all(axis=0)
    means += [scores.mean(model, areas * has_data, axis=1) for model in models]
    return [mean[:, None] for mean in means]


def _tile(layers: list[np.ndarray], areas: np.ndarray, sites: slice) -> Tile:
    """Those of some `sites` that have data, as (row, layer, point)."""
    observed = layers[SEASON]
    points = np.arange(observed.shape[1])[sites][~np.isnan(observed[:, sites]).all(axis=0)]
    return Tile(np.stack([layer[:, as_slice(points)] for layer in layers], axis=1), points, areas[points])
