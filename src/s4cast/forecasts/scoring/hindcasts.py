"""How a hindcast's probabilities turned out."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from s4cast.core.statistics import scores
from s4cast.core.statistics.probability_scores import Tally, tally
from s4cast.core.statistics.terciles import TERCILES
from s4cast.forecasts.coming import tercile_coordinate
from s4cast.forecasts.distributions import Block, Distributions
from s4cast.results.labelled import variable

ESTIMATES = ("value", "lower", "upper")
_FEWEST_CASES = 5


def estimate_coordinate(alpha: float) -> xr.Variable:
    return variable("estimate", ESTIMATES, f"a score and its {1 - alpha:.0%} bootstrap interval")


def verify(
    forecasts: Distributions, alpha: float, seed: int, keep: bool = False, only: np.ndarray | None = None
) -> xr.Dataset:
    """Score the tercile probabilities that each forecast would have been issued with, pooled over the region.

    Parameters
    ----------
    alpha, seed
        Of the bootstrap intervals.
    only : (target) of bool, optional
        The targets to score, if not all that were forecast.
    keep
        Also return the first rival's `hindcast_probability` (target, tercile, site), and each rival's area-weighted
        sums `yearly_rps` and `yearly_climatology_rps` (target).

    Returns
    -------
    With the hindcast's leading dimensions first: the variables of `pooled_scores`; `site_rpss` (site); and
    `mean_probability` (target, tercile), the mean of the region's sites.
    """
    hindcast = forecasts.hindcast
    areas = forecasts.region_areas
    shape = tuple(hindcast.rivals.values())
    targets, sites = hindcast.observed.shape
    is_observed = ~np.isnan(hindcast.observed.values).all(axis=1)
    scored = np.arange(forecasts.cases.size)
    if not is_observed[-1] and scored.size > 1:
        scored = scored[:-1]
    rows = forecasts.cases[scored]
    site_rpss = np.empty((*shape, sites))
    kept = np.full((targets, len(TERCILES), sites if keep else 0), np.nan, hindcast.forecast.dtype)

    def score(block: Block) -> tuple[np.ndarray, np.ndarray]:
        category = block.terciles.categories(hindcast.observed.values[rows, block.sites])
        if only is not None:
            category[~only[rows]] = -1
        climatology = block.terciles.climatology()
        tallies = np.empty(shape, object)
        totals = np.zeros((*shape, targets, len(TERCILES)))
        for rival, distribution in block.distributions.items():
            probability = distribution.tercile_probabilities(block.terciles)
            tallies[rival], site_rpss[rival][block.sites] = tally(
                probability, category, areas[block.sites], climatology
            )
            totals[rival][rows] = np.nan_to_num(probability) @ areas[block.sites]
            if keep and not any(rival):
                kept[rows, :, block.sites] = probability
        return tallies, totals

    blocks = forecasts.map(score, scored)
    tallies, totals = next(blocks)
    for more_tallies, more_totals in blocks:
        tallies += more_tallies
        totals += more_totals

    by = " ".join(hindcast.rivals)
    data = pooled_scores(tallies, by, alpha, seed)
    data["site_rpss"] = variable(f"{by} site", site_rpss, "ranked probability skill score of each site")
    mean = scores.ratio(totals, totals.sum(axis=-1, keepdims=True))
    data["mean_probability"] = variable(f"{by} target tercile", mean, "mean of the sites' tercile probabilities")
    if keep:
        data["hindcast_probability"] = variable("target tercile site", kept, "out-of-sample probabilities")
        yearly = np.zeros((*shape, 2, targets))
        yearly[..., rows] = np.reshape([sums.ranked for sums in tallies.flat], (*shape, 2, rows.size))
        of_forecast, of_climatology = np.moveaxis(yearly, -2, 0)
        data["yearly_rps"] = variable(f"{by} target", of_forecast, "ranked probability score")
        data["yearly_climatology_rps"] = variable(f"{by} target", of_climatology, "that of climatology")
    return data


def pooled_scores(tallies: np.ndarray, dims: str, alpha: float, seed: int) -> xr.Dataset:
    """`rpss`, `heidke`, `brier`, `brier_skill`, `roc_*` and `reliability_*`, from an array of `Tally` along `dims`."""

    def each(score: Callable[[Tally], Any]) -> np.ndarray:
        values = [score(sums) for sums in tallies.flat]
        return np.reshape(values, tallies.shape + np.shape(values[0]))

    rpss = each(partial(_with_interval, Tally.rpss, alpha, seed))
    heidke = each(partial(_with_interval, Tally.heidke, alpha, seed))
    false_alarms, hits = np.moveaxis(each(Tally.roc), tallies.ndim, 0)
    stated, frequency, share = np.moveaxis(each(Tally.reliability), tallies.ndim, 0)
    variables = {
        "rpss": variable(f"{dims} estimate", rpss, "ranked probability skill score"),
        "heidke": variable(f"{dims} estimate", heidke, "Heidke skill score of the likeliest tercile"),
        "brier": variable(f"{dims} tercile", each(Tally.brier_score), "Brier score"),
        "brier_skill": variable(f"{dims} tercile", each(Tally.brier_skill), "Brier skill score"),
        "roc_area": variable(f"{dims} tercile", each(Tally.roc_area), "area under the ROC curve"),
        "roc_false_alarm_rate": variable(f"{dims} tercile threshold", false_alarms, "false alarm rate"),
        "roc_hit_rate": variable(f"{dims} tercile threshold", hits, "hit rate"),
        "reliability_probability": variable(f"{dims} tercile tenth", stated, "mean stated probability"),
        "reliability_frequency": variable(f"{dims} tercile tenth", frequency, "observed frequency"),
        "reliability_share": variable(f"{dims} tercile tenth", share, "share of forecasts"),
    }
    return xr.Dataset(variables, {"estimate": estimate_coordinate(alpha), "tercile": tercile_coordinate()})


def _with_interval(score: Callable[..., np.ndarray], alpha: float, seed: int, sums: Tally) -> np.ndarray:
    if np.count_nonzero(sums.weight) < _FEWEST_CASES:
        return np.full(len(ESTIMATES), np.nan)
    scored = sums.of_cases(sums.weight > 0)
    return scores.bootstrap(partial(score, scored), scored.weight.size, alpha, seed)
