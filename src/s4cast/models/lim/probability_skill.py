"""Whether a monthly model's probabilities verify: ROC, ranked probability skill, reliability and coverage."""

import numpy as np

from s4cast.core.monthly.monthly_scores import ALPHA, block_length
from s4cast.core.statistics import scores
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.probability_scores import Tally, tally
from s4cast.forecasts.hindcast import Hindcast
from s4cast.models.monthly.labels import phase_of
from s4cast.models.monthly.validation import Validation
from s4cast.results.labelled import Result

INTERVAL = (0.05, 0.95)
_PHASES = np.arange(3)


def add_probability_skill(result: Result, validation: Validation, seed: int) -> None:
    """Score the chances of each phase, and the 90% interval.

    They come from a hindcast's members if it has any, and otherwise from its normal distribution.
    """
    threshold = result.summary["index"]["threshold"]
    by_method: list[list[Tally]] = []
    coverage = np.empty((len(validation.methods), len(validation.hindcasts)))
    for row, method in enumerate(validation.methods):
        by_method.append([])
        for column, hindcast in enumerate(validation.hindcasts):
            if row == 0 and validation.members is not None:
                probability, lower, upper = _from_members(validation.members[:, :, column], threshold)
            else:
                probability, lower, upper = _from_normal(hindcast, method, threshold)
            observed = hindcast.observed.values
            by_method[row].append(_tally(probability, phase_of(observed, threshold)))
            inside = (lower <= observed) & (observed <= upper)
            coverage[row, column] = scores.mean(np.where(np.isnan(observed + lower), np.nan, inside))[0]

    areas, curves, rpss = [], [], []
    for tallies in by_method:
        areas.append([sums.roc_area() for sums in tallies])
        curves.append([sums.roc() for sums in tallies])
        rpss.append([_rpss(sums, seed) for sums in tallies])
    false_alarms, hits = np.moveaxis(np.array(curves), 2, 0)
    result.add("roc_area", "method lead phase", areas, "area under the ROC curve")
    result.add("roc_false_alarm_rate", "method lead phase threshold", false_alarms, "false alarm rate")
    result.add("roc_hit_rate", "method lead phase threshold", hits, "hit rate")
    long_name = "ranked probability skill score, against how often each phase came in the scored months"
    result.add("phase_rpss", "method lead estimate", rpss, long_name)
    result.add("interval_coverage", "method lead", coverage, "share of outcomes inside the 90% interval")

    stated, happened, shares = np.stack([sums.reliability() for sums in by_method[0]], axis=1)
    dims = "lead phase probability_bin"
    result.add("phase_probability", dims, stated, "mean probability of the model's hindcasts in this tenth")
    result.add("phase_frequency", dims, happened, "how often the phase then came")
    result.add("phase_share", dims, shares, "share of the model's hindcasts in this tenth")


def _from_members(members: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From (start, member): probabilities (start, phase, 1), and the ends of the interval, each (start, 1)."""
    shares = np.mean(phase_of(members, threshold)[:, :, None] == _PHASES, axis=1)
    shares[np.isnan(members).any(axis=1)] = np.nan
    lower, upper = np.quantile(members, INTERVAL, axis=1, keepdims=True)
    return shares[:, :, None], lower, upper


def _from_normal(hindcast: Hindcast, method: str, threshold: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_from_members`."""
    if hindcast.spread is None:
        raise ValueError("Probabilities need a hindcast with a spread")
    mean = hindcast.forecast.sel({"method": method}).values
    spread = hindcast.spread.sel({"method": method}).values
    distribution = Distribution.normal(mean, spread)
    lower, upper = (distribution.quantile(level) for level in INTERVAL)
    return distribution.between(-threshold, threshold), lower, upper


def _tally(probability: np.ndarray, phases: np.ndarray) -> Tally:
    """The phases are not equally likely, so the reference forecast is how often each came."""
    known = phases[phases >= 0]
    frequencies = np.bincount(known, minlength=_PHASES.size) / max(known.size, 1)
    sums, _ = tally(probability, phases, np.ones(1), np.broadcast_to(frequencies[:, None], probability.shape))
    return sums


def _rpss(sums: Tally, seed: int) -> np.ndarray:
    starts = sums.weight.size
    return scores.bootstrap(sums.rpss, starts, ALPHA, seed, block_length(starts))
