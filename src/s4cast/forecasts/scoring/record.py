"""The running record of several outlooks."""

from collections.abc import Sequence

import numpy as np

from s4cast.core.statistics import scores
from s4cast.results.outcome import Outcome, RunningRecord, Score

_ALPHA = 0.1
_YEARS_FOR_AN_INTERVAL = 5


def running_record(outcomes: Sequence[Outcome]) -> RunningRecord:
    """RPSS = 1 − ΣRPS / ΣRPS of climatology, over those `outcomes` that could be scored. They come in order of time."""
    scored = [outcome for outcome in outcomes if outcome.of_sites]
    rps, climatology = _ranked([outcome.of_sites for outcome in scored])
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

    mean_rps, mean_climatology = _ranked([outcome.of_mean for outcome in scored])
    area_rpss = 1 - scores.ratio(mean_rps.sum(), mean_climatology.sum())
    return RunningRecord(scored, so_far, interval, float(area_rpss))


def _ranked(each: Sequence[Score | None]) -> np.ndarray:
    """(2, outlook): the RPS of the outlooks, and of climatology."""
    pairs = [(score.rps, score.climatology_rps) for score in each if score]
    return np.reshape(pairs, (-1, 2)).T
