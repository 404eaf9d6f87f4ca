"""Which years are forecast, what each may learn from, and its predictors over those years."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._quantity import COUNT, DAYS_ABOVE, MOISTURE, OTHER
from s4cast.core.statistics.means import means_as_known
from s4cast.core.statistics.terciles import REFERENCE_YEARS
from s4cast.core.statistics.trend import FollowedTrend, trusted_trend
from s4cast.data.daily.record import months_to_confirm
from s4cast.data.records.memory import Memory
from s4cast.data.records.outlook_timing import FEWEST_NORMAL_YEARS, FEWEST_OUTLOOK_YEARS, Timing
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.models.outlook import fitting
from s4cast.models.outlook.background import Background
from s4cast.models.outlook.dynamical import System, covariance_of_models
from s4cast.models.outlook.fitting import Fold, TrainingWindow
from s4cast.models.outlook.ocean import Ocean
from s4cast.models.outlook.predictand import Predictand

# With fewer real-time years than this, years are left out instead.
FEWEST_REAL_TIME = 10
# Besides what warming raises, a clear trend is followed in these quantities, whose nature is not known.
_MAY_TREND = {OTHER.kind, COUNT.kind, DAYS_ABOVE.kind, MOISTURE.kind}
_TREND_SITES = 2000
# A cache of windows grows with the cube of the years: this many take about 150 MB.
_MOST_CACHED_YEARS = 130

WindowCache = dict[tuple[bytes, bytes], TrainingWindow]
"""The training windows over one ocean, by their rows and their years."""


@dataclass(frozen=True)
class Inputs:
    """All that an outlook is made from."""

    predictand: Predictand
    ocean: Ocean
    systems: list[System]
    background: Background | None
    timing: Timing


def dated_hindcast(inputs: Inputs) -> tuple[Hindcast, list[int], np.ndarray]:
    """The hindcast, still without its forecasts; the rows to forecast; and which of them (row) to score."""
    predictand = inputs.predictand
    training = predictand.training & inputs.ocean.has_arrived
    observed = by_target(predictand.observed, 12 * predictand.years + inputs.timing.season.last)
    dated = Hindcast(
        forecast=observed,
        observed=observed,
        length=inputs.timing.season.length,
        lead=inputs.timing.lead,
        scheme="real-time",
        reference=None,
        units=predictand.units,
        quantity=predictand.quantity,
        training=training,
        enough_years=FEWEST_NORMAL_YEARS,
        months_to_confirm=months_to_confirm(predictand.record),
    )
    known = dated.known()
    has_models = np.ones(training.size, bool)
    if inputs.systems:
        has_models = np.all([system.has_year for system in inputs.systems], axis=0)
        if (has_models & training).sum() < FEWEST_REAL_TIME:
            has_models = np.any([system.has_year for system in inputs.systems], axis=0)

    forecast = training & (known.sum(axis=1) >= FEWEST_OUTLOOK_YEARS)
    if (forecast & has_models).sum() >= FEWEST_REAL_TIME:
        # The latest 30 years that each forecast knows, gaps among them.
        latest = np.where(known, predictand.years, 0).max(axis=1, keepdims=True)
        reference = known & (predictand.years > latest - REFERENCE_YEARS)
    else:
        # At a long lead, last year's season is not over when the coming forecast is issued.
        forecast = training & (known[-1] | (predictand.years == inputs.timing.year))
        dated = replace(dated, scheme="leave-one-out", training=forecast)
        reference = dated.known()
    reference[-1] = predictand.in_normal
    targets = [*np.flatnonzero(forecast).tolist(), len(known) - 1]
    return replace(dated, reference=reference), targets, forecast & has_models


def rivals_of(inputs: Inputs, known: np.ndarray) -> list[str]:
    """The outlook, and the simpler forecasts that it is set beside."""
    remembers = not np.isnan(inputs.predictand.latest).all()
    nino = np.append(inputs.ocean.nino[known.any(axis=0)], inputs.ocean.nino[-1])
    has_nino = np.isfinite(nino).all() and np.ptp(nino[: FEWEST_OUTLOOK_YEARS - 1]) > 0
    wanted = {
        fitting.OUTLOOK: True,
        fitting.SST_ALONE: bool(inputs.systems),
        fitting.WITHOUT_BACKGROUND: inputs.background is not None,
        fitting.WITHOUT_SST: True,
        fitting.NINO_REGRESSION: has_nino and not remembers,
        fitting.PERSISTENCE: remembers,
        fitting.SO_FAR: inputs.timing.lead < 0,
    }
    return [rival for rival, is_wanted in wanted.items() if is_wanted]


def window_cache(inputs: Inputs, memory: Memory) -> WindowCache | None:
    """The cache that a round's outlooks from the same ocean share. Windows with dynamical models are not shared."""
    if not memory.is_keeping or inputs.systems or inputs.predictand.years.size > _MOST_CACHED_YEARS:
        return None
    return memory.recent(inputs.ocean, dict, shelf="training windows")


def fold_of(inputs: Inputs, rows: np.ndarray, cache: WindowCache | None) -> Fold:
    """The predictors of one forecast. `rows` are its training years, and then the year forecast."""
    trend = FollowedTrend(inputs.predictand.years[rows], _share_of_trend(inputs.predictand, rows[:-1]))

    def window_of(rows: np.ndarray) -> TrainingWindow:
        years = inputs.predictand.years[rows]
        of_models = covariance_of_models(inputs.systems, rows, replace(trend, years=years))
        window = TrainingWindow(inputs.ocean.features, rows, years, of_models)
        return window if cache is None else cache.setdefault((rows.tobytes(), years.tobytes()), window)

    recent = window_of(rows[-fitting.RECENT_YEARS - 1 :]) if rows.size - 1 > fitting.LONG_RECORD else None
    long, record = None, None
    if (background := inputs.background) is not None:
        long_rows = background.rows_with(rows)
        of_models = covariance_of_models(inputs.systems, rows, trend, background.earlier)
        long = TrainingWindow(background.ocean, long_rows, background.years[long_rows], of_models)
        record = background.known_to(rows[:-1])
        record = replace(record, scores=replace(trend, years=long.years).removed_from(record.scores))
    return Fold(rows, window_of(rows), recent, long, record, inputs.ocean.nino[rows], trend)


def _share_of_trend(predictand: Predictand, training: np.ndarray) -> float:
    """How much of its trend the predictand is taken to keep up. Rainfall's swings are left to the drivers."""
    quantity = predictand.quantity
    if not (quantity.is_warming or quantity.kind in _MAY_TREND):
        return 0
    recent = training[-fitting.RECENT_YEARS :]
    inside = np.flatnonzero(predictand.areas)
    sites = inside[:: 1 + inside.size // _TREND_SITES]
    values = predictand.rest[np.ix_(recent, sites)]
    every_year = np.ones((1, recent.size), bool)
    series = means_as_known(values, predictand.areas[sites], every_year).T
    return float(trusted_trend(series, predictand.years[recent], every_year, quantity.is_warming).share.item())
