"""The outlook as it is issued, and how its past forecasts turned out beside those of its rivals."""

from dataclasses import replace

import numpy as np
import xarray as xr

from s4cast.answers.outlook import OutlookAnswers
from s4cast.core.statistics import scores
from s4cast.forecasts.distributions import Block, Distributions, Forecasts, OwnDistributions
from s4cast.forecasts.hindcast import Hindcast
from s4cast.forecasts.issue import issue
from s4cast.forecasts.judgement import Judgement
from s4cast.forecasts.scoring.hindcasts import Scoring, gain_in_skill, verify, verify_each
from s4cast.forecasts.scoring.series import with_intervals
from s4cast.models.labels import Maps
from s4cast.models.outlook.fitting import OUTLOOK, SO_FAR, SST_ALONE, WITHOUT_BACKGROUND, WITHOUT_SST
from s4cast.models.outlook.hindcasts import OutlookForecasts
from s4cast.models.outlook.predictand import Predictand
from s4cast.models.search import add_search
from s4cast.results.labelled import Result

ALPHA = 0.1
_BY_YEAR = ["hindcast_probability", "area_hindcast_probability"]


def add_outlook(
    maps: Maps,
    predictand: Predictand,
    forecasts: OutlookForecasts,
    answers: OutlookAnswers,
    judgement: Judgement | None,
) -> None:
    """Issue the coming forecast, and score the past ones beside their rivals."""
    options = answers.probabilities
    scoring = Scoring(ALPHA, answers.seed, only=forecasts.scored, keep=True)

    def distributions(hindcast: Hindcast, areas: np.ndarray | None = None) -> OwnDistributions:
        return OwnDistributions(hindcast, options, np.ones(hindcast.observed.sizes["site"]) if areas is None else areas)

    zones = None if forecasts.zones is None else distributions(_alone(forecasts.zones))
    coming = Forecasts(
        distributions(_alone(forecasts.sites), predictand.areas), distributions(_alone(forecasts.area)), zones
    )
    issued = issue(coming, coming, scoring, answers.forecast.amounts, answers.trigger, judgement)

    rows = np.flatnonzero(predictand.analysed)
    analysed = slice(rows[0], rows[-1] + 1)
    maps.include(issued.drop_dims("target"))
    add_search(maps, predictand.areas, predictand.warnings)
    of_trigger = [name for name in map(str, issued) if "hindcast_event" in name or "hindcast_trigger" in name]
    maps.include(issued[_BY_YEAR + of_trigger].isel(target=analysed).rename(target="year"))
    maps.add("observed", "year", predictand.as_recorded[analysed], "the observed season", predictand.units)
    _add_area_series(maps.result, coming.area, forecasts.area_record, analysed, forecasts.scored, answers.seed)
    if predictand.so_far is not None:
        _add_so_far(maps, forecasts)

    rivals = forecasts.area.forecast["rival"].values.tolist()
    maps.result.label("reference", ["climatology", *rivals[1:]], "reference forecast")
    sample = distributions(forecasts.sample, predictand.areas[:: forecasts.sample_step])
    of_sites = verify(sample, replace(scoring, keep=False)).assign_coords(rival=rivals)
    of_area = verify_each(distributions(forecasts.area), scoring).isel(site=0).assign_coords(rival=rivals)
    _add_rivals(maps.result, of_sites, scoring, "", "the sites")
    _add_rivals(maps.result, of_area, scoring, "area_", "the region's mean")


def _alone(hindcast: Hindcast) -> Hindcast:
    """The outlook's own hindcast, without its rivals'."""
    assert hindcast.spread is not None
    own = {"rival": OUTLOOK}
    return replace(hindcast, forecast=hindcast.forecast.sel(own, drop=True), spread=hindcast.spread.sel(own, drop=True))


def _add_rivals(result: Result, verified: xr.Dataset, scoring: Scoring, prefix: str, whose: str) -> None:
    rpss = np.vstack([np.zeros(verified.sizes["estimate"]), verified["rpss"].drop_sel(rival=OUTLOOK).values])
    result.add(f"{prefix}reference_rpss", "reference estimate", rpss, f"RPSS of each reference, for {whose}")

    def gain(rival: str, over: str) -> np.ndarray:
        rps = verified["yearly_rps"]
        climatology = verified["yearly_climatology_rps"].sel(rival=rival).values
        return gain_in_skill(rps.sel(rival=rival).values, rps.sel(rival=over).values, climatology, scoring)

    rivals = verified["rival"].values.tolist()
    gains = {
        "ocean": (SST_ALONE if SST_ALONE in rivals else OUTLOOK, WITHOUT_SST, "the SST adds"),
        "model": (OUTLOOK, SST_ALONE, "the dynamical models add"),
        "background": (OUTLOOK, WITHOUT_BACKGROUND, "the background adds"),
        "update": (OUTLOOK, SO_FAR, "forecasting the rest of the season adds"),
    }
    for name, (rival, over, what) in gains.items():
        if over in rivals:
            result.add(f"{prefix}{name}_gain", "estimate", gain(rival, over), f"what {what} to the RPSS, for {whose}")


def _add_so_far(maps: Maps, forecasts: OutlookForecasts) -> None:
    """Of an update: the part of the season that is known, and for each mean its normal."""
    long_name = "the part of the season that is already observed"
    assert forecasts.sites.so_far is not None
    maps.add("so_far", "", forecasts.sites.so_far[-1], long_name, forecasts.sites.units)
    for prefix, dims, means in (("area", "", forecasts.area), ("zone", "zone", forecasts.zones)):
        if means is not None and means.so_far is not None and means.reference is not None:
            shape = (-1,) if dims else ()
            normal = scores.mean(means.so_far[means.reference[-1]])
            maps.result.add(f"{prefix}_so_far", dims, means.so_far[-1].reshape(shape), long_name, means.units)
            maps.result.add(f"{prefix}_so_far_normal", dims, normal.reshape(shape), "its normal", means.units)


def _add_area_series(
    result: Result, area: Distributions, record: np.ndarray, analysed: slice, only: np.ndarray, seed: int
) -> None:
    """The past forecasts of the region's mean as amounts, and how often their intervals held."""
    tail = (1 - area.options.interval / 100) / 2

    def amounts(block: Block) -> np.ndarray:
        distribution = block.distributions[()]
        middle = distribution.quantile(0.5) if area.hindcast.quantity.never else distribution.mean()
        layers = [middle, distribution.quantile(tail), distribution.quantile(1 - tail)]
        return np.array([*layers, block.climate.normal])[..., 0]

    observed = area.hindcast.observed.values[:, 0].astype(float)
    series = np.full((4, observed.size), np.nan)
    (series[:, area.cases],) = area.map(amounts, np.arange(area.cases.size))
    value, lower, upper, normal = series[:, analysed]
    observed = observed[analysed]
    scored = only[analysed] & ~np.isnan(value + observed)
    held = ((lower <= observed) & (observed <= upper))[scored]
    correlation = with_intervals(scores.correlation, (value - normal)[scored], (observed - normal)[scored], ALPHA, seed)

    units = area.hindcast.units
    interval = np.column_stack([lower, upper])
    result.add("area_observed", "year", record[analysed], "the region's mean, as observed", units)
    result.add("area_hindcast_observed", "year", observed, "that over the sites which each forecast knew", units)
    result.add("area_hindcast", "year", value, "out-of-sample forecast of the region's mean", units)
    result.add("area_hindcast_interval", "year bound", interval, "prediction interval of area_hindcast", units)
    result.add("area_hindcast_normal", "year", normal, "the mean of each forecast's reference years", units)
    result.add("area_coverage", "", held.mean() if held.size else np.nan, "share of years inside their interval")
    result.add("area_correlation", "estimate", correlation, "correlation of forecast and observed anomalies")
