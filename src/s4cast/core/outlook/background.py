"""Borrowing a century: a long record of the same area teaches the link, and a site's own years set its scale.

The background's normal scores are carried to each site, centred on the years that both have, and put before the site's
own. They are scaled to the site's spread times √r, where r is the records' mean correlation.
"""

from dataclasses import dataclass, replace

import numpy as np

from s4cast.core.outlook.site_forecast import TrainingScores
from s4cast.core.statistics import scores

# In degrees: the Gaussian that carries the background to a site.
_WIDTH = 4
# The share of the long fit in the forecast, where the two records agree well.
_MOST_SHARE = 0.7
_FEWEST_COMMON = 10


@dataclass(frozen=True)
class BackgroundRecord:
    """A long record of the predictand's area, as normal scores of the years that one forecast knows.

    Attributes
    ----------
    scores : (year, cell)
        Normal scores, NaN at gaps: first of the `earlier` years, and then of the predictand's training years.
    places : (3, cell)
    """

    scores: np.ndarray
    places: np.ndarray
    earlier: int

    def carried_to(self, places: np.ndarray) -> np.ndarray:
        """(year, site), for sites at `places` (3, site). Without coordinates, every cell counts alike."""
        distance = np.degrees(np.arccos((self.places.T @ places).clip(-1, 1)))
        weights = np.exp(-((np.nan_to_num(distance) / _WIDTH) ** 2) / 2).astype(self.scores.dtype)
        return scores.ratio(np.nan_to_num(self.scores) @ weights, ~np.isnan(self.scores) @ weights)


def mean_correlation(training: TrainingScores, carried: np.ndarray, areas: np.ndarray) -> float:
    """The sites' mean correlation r with the background `carried` (year, site) to them; 0 with too few shared years."""
    common = np.where(training.valid, carried[-len(training.own) :], np.nan)
    correlation = scores.correlation(common, training.learnt)
    has_years = np.count_nonzero(~np.isnan(common), axis=0) >= _FEWEST_COMMON
    return float(np.nan_to_num(scores.mean(np.where(has_years, correlation, np.nan), areas)).clip(0))


def share_of(r: float, years: int) -> float:
    """The long fit's share in the forecast: none where r is 1/√years, as by chance, and the most at twice that."""
    return _MOST_SHARE * float(np.clip(r * np.sqrt(years) - 1, 0, 1))


def with_earlier_years(training: TrainingScores, carried: np.ndarray, r: float) -> TrainingScores:
    """The sites' scores, preceded by the earlier years of the background that is `carried` (year, site) to them."""
    own_years = len(training.own)
    common = carried[-own_years:]
    centre = scores.mean(common)
    spread = np.sqrt(scores.mean((common - centre) ** 2))
    own_spread = training.learnt.std(axis=0)
    earlier = (carried[:-own_years] - centre) * scores.ratio(own_spread * np.sqrt(r), spread)
    earlier = np.nan_to_num(earlier).astype(training.learnt.dtype)
    return replace(training, learnt=np.vstack([earlier, training.learnt]))
