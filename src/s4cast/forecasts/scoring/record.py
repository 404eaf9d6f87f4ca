"""The running record of several outlooks."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from s4cast.core.statistics import scores
from s4cast.core.statistics.probability_scores import Tally
from s4cast.results.outcome import Outcome, Pooled, RunningRecord, Score

_ALPHA = 0.1
_YEARS_FOR_AN_INTERVAL = 5


def running_record(outcomes: Sequence[Outcome]) -> RunningRecord:
    """RPSS = 1 − ΣRPS / ΣRPS of climatology, over those `outcomes` that could be scored. They come in order of time."""
    scored = [outcome for outcome in outcomes if outcome.of_sites]
    of_sites = Pooled.of(outcome.of_sites for outcome in scored)
    rps = np.array([score.rps for score in of_sites.scores])
    climatology = np.array([score.climatology_rps for score in of_sites.scores])
    so_far = 1 - rps.cumsum() / climatology.cumsum()

    # Outlooks of one year share their weather, and so are resampled together.
    years, of_year = np.unique([outcome.issued.year for outcome in scored], return_inverse=True)
    interval = np.full(2, np.nan)
    if years.size >= _YEARS_FOR_AN_INTERVAL:
        yearly_rps = np.bincount(of_year, rps)
        yearly_climatology = np.bincount(of_year, climatology)

        def rpss(counts: np.ndarray) -> np.ndarray:
            return 1 - (yearly_rps @ counts) / (yearly_climatology @ counts)

        interval = scores.bootstrap(rpss, years.size, _ALPHA, seed=0, block=min(3, years.size // 3))[1:]

    by_zone = defaultdict(list)
    for outcome in scored:
        for zone in outcome.zones:
            by_zone[outcome.issued.region, zone.name].append(zone.score)
    zones = {key: Pooled.of(each) for key, each in by_zone.items() if any(each)}
    diagrams = _diagrams(of_sites.scores) if years.size > 1 else None
    return RunningRecord(scored, so_far, interval, zones, diagrams)


def _diagrams(each: Sequence[Score]) -> xr.Dataset:
    """The ROC, the reliability and the tendency of each tercile, over all the sites of all the outlooks."""
    histogram = np.mean([score.histogram for score in each], axis=0)
    # These diagrams need nothing by case.
    unused = np.empty(0)
    sums = Tally(unused, unused, unused, unused, histogram)
    false_alarms, hits = sums.roc()
    probability, frequency, share = sums.reliability()
    _, events, stated = histogram.sum(axis=2)
    by_threshold, by_tenth = ("tercile", "threshold"), ("tercile", "tenth")
    variables = {
        "roc_false_alarm_rate": (by_threshold, false_alarms),
        "roc_hit_rate": (by_threshold, hits),
        "roc_area": ("tercile", sums.roc_area()),
        "reliability_probability": (by_tenth, probability),
        "reliability_frequency": (by_tenth, frequency),
        "reliability_share": (by_tenth, share),
        "mean_probability": ("tercile", stated),
        "observed_frequency": ("tercile", events),
    }
    return xr.Dataset(variables, {"tercile": ["below", "near", "above"]})
