"""How far past forecasts call for trust. This is the only rule, for every seasonal model and every kind of place."""

import numpy as np

from s4cast.core.statistics.scores import resample_counts
from s4cast.results.verdict import GRADES

FEWEST_YEARS = 5
# Skill is probable if no more than this share of the resampled records lose to climatology.
_MOST_DOUBT = 0.15
_BLOCK_YEARS = 3
# A forecast that has fallen back to climatology still differs from it by rounding, in the same way every year.
_ROUNDING = 1e-5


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
