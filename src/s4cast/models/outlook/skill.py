"""How the outlook's past forecasts turned out, beside those of its rivals."""

import numpy as np
import xarray as xr

from s4cast.answers.base import Probabilities
from s4cast.core.statistics import scores
from s4cast.forecasts.distributions import Block, OwnDistributions
from s4cast.forecasts.scoring.hindcasts import verify
from s4cast.forecasts.scoring.series import with_intervals
from s4cast.models.labels import Maps
from s4cast.models.outlook.fitting import OUTLOOK, SST_ALONE, WITHOUT_SST
from s4cast.models.outlook.hindcasts import Hindcasts
from s4cast.models.outlook.predictand import Predictand
from s4cast.results.labelled import Result

ALPHA = 0.1


def add_skill(maps: Maps, predictand: Predictand, hindcasts: Hindcasts, options: Probabilities, seed: int) -> None:
    result = maps.result
    rows = np.flatnonzero(predictand.analysed)
    analysed = slice(rows[0], rows[-1] + 1)
    area = OwnDistributions(hindcasts.area, options, np.ones(1))
    of_sites = verify(
        OwnDistributions(hindcasts.sites, options, predictand.areas), ALPHA, seed, keep=True, only=hindcasts.scored
    )
    of_area = verify(area, ALPHA, seed, keep=True, only=hindcasts.scored)
    of_sites, of_area = (each.isel(target=analysed).rename(target="year") for each in (of_sites, of_area))

    of_sample = of_sites
    if hindcasts.sample is not None:
        sample = OwnDistributions(hindcasts.sample, options, hindcasts.sample_areas)
        of_sample = verify(sample, ALPHA, seed, keep=True, only=hindcasts.scored)

    rivals = hindcasts.area.forecast["rival"].values.tolist()
    own = rivals.index(OUTLOOK)
    maps.add("observed", "year", predictand.observed[analysed], "the observed season", predictand.units)
    maps.include(of_sites.drop_vars(["mean_probability", "yearly_rps", "yearly_climatology_rps"]).isel(rival=own))
    probability = of_area["hindcast_probability"].isel(site=0).values
    result.add("area_hindcast_probability", "year tercile", probability, "out-of-sample probabilities of the mean")
    result.add("area_rpss", "estimate", of_area["rpss"].values[own], "RPSS of the region's mean")

    others = [number for number, name in enumerate(rivals) if name != OUTLOOK]
    result.label("reference", ["climatology", *(rivals[number] for number in others)], "reference forecast")
    for prefix, verified in (("", of_sample), ("area_", of_area)):
        what = "the region's mean" if prefix else "the sites"
        rpss = np.vstack([np.zeros(verified.sizes["estimate"]), verified["rpss"].values[others]])
        result.add(f"{prefix}reference_rpss", "reference estimate", rpss, f"RPSS of each reference, for {what}")
        sst_alone = rivals.index(SST_ALONE) if SST_ALONE in rivals else own
        gain = _gain(verified, sst_alone, rivals.index(WITHOUT_SST), seed)
        result.add(f"{prefix}ocean_gain", "estimate", gain, f"what the SST adds to the RPSS, for {what}")
        if SST_ALONE in rivals:
            gain = _gain(verified, own, sst_alone, seed)
            result.add(f"{prefix}model_gain", "estimate", gain, f"what the dynamical models add to that, for {what}")
    _add_area_series(result, area, own, analysed, hindcasts.scored, seed)


def _gain(verified: xr.Dataset, rival: int, over: int, seed: int) -> np.ndarray:
    """(estimate): one rival's RPSS less another's, resampling the same years for both."""
    rps = verified["yearly_rps"].values
    climatology = verified["yearly_climatology_rps"].values[rival]
    scored = climatology > 0
    if scored.sum() < 5:
        return np.full(verified.sizes["estimate"], np.nan)
    saved = (rps[over] - rps[rival])[scored]
    return scores.bootstrap(lambda counts: (saved @ counts) / (climatology[scored] @ counts), saved.size, ALPHA, seed)


def _add_area_series(
    result: Result, area: OwnDistributions, rival: int, analysed: slice, only: np.ndarray, seed: int
) -> None:
    """The past forecasts of the region's mean as amounts, and how often their intervals held."""
    tail = (1 - area.options.interval / 100) / 2

    def amounts(block: Block) -> np.ndarray:
        distribution = block.distributions[(rival,)]
        layers = [distribution.mean(), distribution.quantile(tail), distribution.quantile(1 - tail)]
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
    result.add("area_observed", "year", observed, "the region's mean, as observed", units)
    result.add("area_hindcast", "year", value, "out-of-sample forecast of the region's mean", units)
    result.add("area_hindcast_interval", "year bound", interval, "prediction interval of area_hindcast", units)
    result.add("area_hindcast_normal", "year", normal, "the mean of each forecast's reference years", units)
    result.add("area_coverage", "", held.mean() if held.size else np.nan, "share of years inside their interval")
    result.add("area_correlation", "estimate", correlation, "correlation of forecast and observed anomalies")
