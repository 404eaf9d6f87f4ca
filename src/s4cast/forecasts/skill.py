"""How a hindcast turned out: its scores with their intervals, and the one rule that grades every model and place."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from s4cast.core.statistics import scores
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.probability_scores import Tally, ranked_score, tally
from s4cast.core.statistics.scores import resample_counts
from s4cast.core.statistics.terciles import TERCILES
from s4cast.forecasts.distributions import Block, Distributions, tercile_coordinate
from s4cast.results.summary import variable
from s4cast.results.verdict import GRADES

FEWEST_YEARS = 5
# Skill is probable if no more than this share of the resampled records lose to climatology.
_MOST_DOUBT = 0.15
_BLOCK_YEARS = 3
# A forecast that has fallen back to climatology still differs from it by rounding, in the same way every year.
_ROUNDING = 1e-5
ESTIMATES = ("value", "lower", "upper")


def with_intervals(
    score: Callable[..., np.ndarray], forecast: np.ndarray, observed: np.ndarray, alpha: float, seed: int
) -> np.ndarray:
    """(..., estimate) for (..., year) series."""
    forecast, observed = np.broadcast_arrays(forecast, observed)
    values = np.empty((*forecast.shape[:-1], len(ESTIMATES)))
    for index in np.ndindex(forecast.shape[:-1]):
        values[index] = scores.with_interval(score, forecast[index], observed[index], alpha, seed)
    return values


def area_scores(
    prefix: str, dims: str, forecast: np.ndarray, observed: np.ndarray, units: str, alpha: float, seed: int
) -> xr.Dataset:
    """`prefix`_area_correlation, _area_rmse and _area_rmse_skill, of (*dims, year) anomalies of a region's mean."""
    data = xr.Dataset()
    for name, score, unit in (
        ("correlation", scores.correlation, "1"),
        ("rmse", scores.rmse, units),
        ("rmse_skill", scores.rmse_skill, "1"),
    ):
        values = with_intervals(score, forecast, observed, alpha, seed)
        long_name = f"{name.replace('_', ' ')} of the area mean"
        data[f"{prefix}_area_{name}"] = variable(f"{dims} estimate", values, long_name, unit)
    return data


def grades(gain: np.ndarray, correlation: np.ndarray, alpha: float, seed: int) -> np.ndarray:
    """(place): positions in `GRADES`.

    Parameters
    ----------
    gain : (year, place)
        Climatology's ranked probability score less the forecast's; NaN where a year is not scored.
    correlation : (place)
        Of the forecast and observed anomalies.
    alpha, seed
        Of the RPSS's bootstrap interval. Skill is shown where that lies above zero.
    """
    doubt = _share_of_losses(gain, seed)
    # Forecasts that point the wrong way can still gain by luck. Only a trend makes them gain beyond all doubt.
    is_credible = (correlation > 0) | (doubt == 0)
    rules = {
        "unmeasured": np.isnan(doubt),
        "shown": is_credible & (doubt < alpha / 2),
        "probable": is_credible & (doubt <= _MOST_DOUBT),
    }
    return np.select(list(rules.values()), [GRADES.index(name) for name in rules], GRADES.index("none")).astype(np.int8)


def _share_of_losses(gain: np.ndarray, seed: int) -> np.ndarray:
    """(place): the share of resamples of its scored years in which the forecasts gain nothing."""
    is_scored = ~np.isnan(gain)
    years = is_scored.sum(axis=0)
    share = np.full(years.size, np.nan)
    for count in np.unique(years[years >= FEWEST_YEARS]):
        places = years == count
        own = gain.T[places][is_scored.T[places]].reshape(-1, count)
        resampled = own @ resample_counts(int(count), seed, _BLOCK_YEARS)[:, 1:]
        share[places] = (resampled <= _ROUNDING * count).mean(axis=1)
    return share


def estimate_coordinate(alpha: float) -> xr.Variable:
    return variable("estimate", ESTIMATES, f"a score and its {1 - alpha:.0%} bootstrap interval")


@dataclass(frozen=True)
class Scoring:
    """
    Attributes
    ----------
    alpha, seed
        Of the bootstrap intervals.
    only : (target) of bool, optional
        The targets to score, if not all that were forecast.
    keep
        Whether each site's probabilities in each year are wanted too.
    """

    alpha: float
    seed: int
    only: np.ndarray | None = None
    keep: bool = False


def verify(forecasts: Distributions, scoring: Scoring) -> xr.Dataset:
    """Score the tercile probabilities that each forecast would have been issued with, pooled over the region.

    Returns
    -------
    With the hindcast's leading dimensions first: the variables of `pooled_scores`; `grade`; `site_{rpss,grade}` (site);
    `mean_probability` (target, tercile), the mean of the region's sites; and the area-weighted sums `yearly_rps` and
    `yearly_climatology_rps` (target). If kept, the first rival's `hindcast_probability` (target, tercile, site).
    """
    hindcast = forecasts.hindcast
    areas = forecasts.region_areas
    shape = tuple(hindcast.rivals.values())
    targets, sites = hindcast.observed.shape
    scored = _past_cases(forecasts)
    rows = forecasts.cases[scored]
    site_rpss, correlation = np.empty((2, *shape, sites))
    site_grade = np.empty((*shape, sites), np.int8)
    kept = np.full((targets, len(TERCILES), sites if scoring.keep else 0), np.nan, hindcast.forecast.dtype)

    def score(block: Block) -> tuple[np.ndarray, np.ndarray]:
        category = _outcomes(forecasts, block, rows, scoring)
        climatology = block.terciles.climatology()
        observed = hindcast.observed.values[rows, block.sites]
        tallies = np.empty(shape, object)
        totals = np.zeros((*shape, targets, len(TERCILES)))
        for rival, distribution in block.distributions.items():
            probability = distribution.tercile_probabilities(block.terciles)
            tallies[rival], site_rpss[rival][block.sites] = tally(
                probability, category, areas[block.sites], climatology
            )
            gain = np.where(
                category >= 0, ranked_score(climatology, category) - ranked_score(probability, category), np.nan
            )
            correlation[rival][block.sites] = own = _correlation(distribution, block, observed, gain)
            site_grade[rival][block.sites] = grades(gain, own, scoring.alpha, scoring.seed)
            totals[rival][rows] = np.nan_to_num(probability) @ areas[block.sites]
            if scoring.keep and not any(rival):
                kept[rows, :, block.sites] = probability
        return tallies, totals

    blocks = forecasts.map(score, scored)
    tallies, totals = next(blocks)
    for more_tallies, more_totals in blocks:
        tallies += more_tallies
        totals += more_totals

    by = " ".join(hindcast.rivals)
    data = pooled_scores(tallies, by, scoring.alpha, scoring.seed)
    data["site_rpss"] = variable(f"{by} site", site_rpss, "ranked probability skill score of each site")
    mean = scores.ratio(totals, totals.sum(axis=-1, keepdims=True))
    data["mean_probability"] = variable(f"{by} target tercile", mean, "mean of the sites' tercile probabilities")
    yearly = np.zeros((*shape, 2, targets))
    yearly[..., rows] = np.reshape([sums.ranked for sums in tallies.flat], (*shape, 2, rows.size))
    data["yearly_rps"] = variable(f"{by} target", yearly[..., 0, :], "ranked probability score")
    data["yearly_climatology_rps"] = variable(f"{by} target", yearly[..., 1, :], "that of climatology")
    pooled_gain = np.where(yearly[..., 1, :] > 0, yearly[..., 1, :] - yearly[..., 0, :], np.nan).reshape(-1, targets).T
    pooled = grades(pooled_gain, scores.mean(correlation, areas, axis=-1).ravel(), scoring.alpha, scoring.seed)
    data["grade"] = _grade_variable(by, pooled.reshape(shape))
    data["site_grade"] = _grade_variable(f"{by} site", site_grade)
    if scoring.keep:
        data["hindcast_probability"] = variable("target tercile site", kept, "out-of-sample probabilities")
    return data


def verify_each(means: Distributions, scoring: Scoring) -> xr.Dataset:
    """Score each of a few sites on its own, with an interval. These are a region's mean, or its zones' means.

    Returns
    -------
    With the hindcast's leading dimensions first and `site` last: `rpss` (estimate), `grade`, `hindcast_probability`
    (target, tercile), and `yearly_rps` and `yearly_climatology_rps` (target), zero in a year that is not scored.
    """
    hindcast = means.hindcast
    shape = tuple(hindcast.rivals.values())
    targets, sites = hindcast.observed.shape
    scored = _past_cases(means)
    rows = means.cases[scored]
    probability = np.full((*shape, targets, len(TERCILES), sites), np.nan)
    rps = np.zeros((*shape, targets, sites))
    climatology_rps = np.zeros((*shape, targets, sites))
    grade = np.empty((*shape, sites), np.int8)

    def score(block: Block) -> None:
        category = _outcomes(means, block, rows, scoring)
        for rival, distribution in block.distributions.items():
            stated = distribution.tercile_probabilities(block.terciles)
            valid = (category >= 0) & ~np.isnan(stated[:, 0])
            probability[rival][rows, :, block.sites] = stated
            rps[rival][rows, block.sites] = np.where(valid, ranked_score(stated, category), 0)
            usual = ranked_score(block.terciles.climatology(), category)
            climatology_rps[rival][rows, block.sites] = np.where(valid, usual, 0)
            gain = np.where(valid, usual - ranked_score(stated, category), np.nan)
            correlation = _correlation(distribution, block, hindcast.observed.values[rows, block.sites], gain)
            grade[rival][block.sites] = grades(gain, correlation, scoring.alpha, scoring.seed)

    list(means.map(score, scored))
    rpss = np.empty((*shape, len(ESTIMATES), sites))
    for *rival, site in np.ndindex(*shape, sites):
        own = (*rival, slice(None), site)
        rpss[own] = gain_in_skill(rps[own], climatology_rps[own], climatology_rps[own], scoring)
    by = " ".join(hindcast.rivals)
    variables = {
        "rpss": variable(f"{by} estimate site", rpss, "ranked probability skill score"),
        "grade": _grade_variable(f"{by} site", grade),
        "hindcast_probability": variable(f"{by} target tercile site", probability, "out-of-sample probabilities"),
        "yearly_rps": variable(f"{by} target site", rps, "ranked probability score"),
        "yearly_climatology_rps": variable(f"{by} target site", climatology_rps, "that of climatology"),
    }
    return xr.Dataset(variables)


def _correlation(distribution: Distribution, block: Block, observed: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """(site): of the forecast's median and the outcome, as anomalies, over the years that have a `gain`."""
    normal = np.where(np.isnan(gain), np.nan, block.climate.normal)
    return scores.correlation(distribution.quantile(0.5) - normal, observed - normal)


def _grade_variable(dims: str, positions: np.ndarray) -> xr.Variable:
    meanings = ", ".join(f"{position} {name}" for position, name in enumerate(GRADES))
    return variable(dims, positions, "grade of the past forecasts", comment=meanings)


def gain_in_skill(rps: np.ndarray, rival_rps: np.ndarray, climatology_rps: np.ndarray, scoring: Scoring) -> np.ndarray:
    """(estimate): Σ(rival's RPS − RPS) / Σ climatology's RPS, over (year). With climatology as rival, the RPSS."""
    scored = climatology_rps > 0
    if scored.sum() < FEWEST_YEARS:
        return np.full(len(ESTIMATES), np.nan)
    saved = (rival_rps - rps)[scored]
    usual = climatology_rps[scored]
    return scores.bootstrap(lambda counts: (saved @ counts) / (usual @ counts), saved.size, scoring.alpha, scoring.seed)


def _past_cases(forecasts: Distributions) -> np.ndarray:
    """Positions among the cases: all, but for a last one that is still to come."""
    cases = np.arange(forecasts.cases.size)
    is_to_come = np.isnan(forecasts.hindcast.observed.values[-1]).all()
    return cases[:-1] if is_to_come and cases.size > 1 else cases


def _outcomes(forecasts: Distributions, block: Block, rows: np.ndarray, scoring: Scoring) -> np.ndarray:
    """(case, site): the tercile that came in each of the `rows`; −1 where it is not to be scored."""
    category = block.terciles.categories(forecasts.hindcast.observed.values[rows, block.sites])
    if scoring.only is not None:
        category[~scoring.only[rows]] = -1
    return category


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
    if np.count_nonzero(sums.weight) < FEWEST_YEARS:
        return np.full(len(ESTIMATES), np.nan)
    scored = sums.of_cases(sums.weight > 0)
    return scores.bootstrap(partial(score, scored), scored.weight.size, alpha, seed)
