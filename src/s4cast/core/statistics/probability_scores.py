"""Scores of three-category probability forecasts. With pₖ the stated chance of category k, and oₖ 1 if it came:

    Brier score of k   BSₖ = (pₖ − oₖ)²
    RPS                Σₘ (Σₖ≤ₘ pₖ − Σₖ≤ₘ oₖ)² = BS_below + BS_above, as the p and the o each add up to 1
    skill score        1 − Σ score / Σ climatology's score, summed over years and, by area, over sites
    Heidke             (hits − hits by chance) / (1 − hits by chance), of the likeliest category

The tests hold these, the ROC and the reliability to xskillscore's.
"""

from dataclasses import dataclass, fields

import numpy as np

from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import ABOVE, BELOW

BINS = 100
RELIABILITY_BINS = 10


@dataclass(frozen=True)
class Tally:
    """Area-weighted sums over points, which add across the parts of a field.

    By case: `weight`; `ranked` (2, case), the ranked probability score of the forecast and of climatology; `brier`
    (2, category, case) likewise; `table` (likeliest, observed, case). By probability bin: `histogram` (3, category,
    bin), the weight of forecasts, of their events, and of their probabilities.
    """

    weight: np.ndarray
    ranked: np.ndarray
    brier: np.ndarray
    table: np.ndarray
    histogram: np.ndarray

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def of_cases(self, chosen: np.ndarray) -> "Tally":
        """For scores by case. The histogram stays that of them all."""
        by_case = (sums[..., chosen] for sums in (self.weight, self.ranked, self.brier, self.table))
        weight, ranked, brier, table = by_case
        return Tally(weight, ranked, brier, table, self.histogram)

    def rpss(self, counts: np.ndarray) -> np.ndarray:
        """`counts` (case, resample) says how often each case is drawn."""
        of_forecast, of_climatology = self.ranked @ counts
        return 1 - ratio(of_forecast, of_climatology)

    def brier_score(self) -> np.ndarray:
        of_forecast, _ = self.brier.sum(axis=2)
        return ratio(of_forecast, self.weight.sum())

    def brier_skill(self) -> np.ndarray:
        of_forecast, of_climatology = self.brier.sum(axis=2)
        return 1 - ratio(of_forecast, of_climatology)

    def heidke(self, counts: np.ndarray) -> np.ndarray:
        table = self.table @ counts
        table = ratio(table, table.sum(axis=(0, 1)))
        by_chance = (table.sum(axis=0) * table.sum(axis=1)).sum(axis=0)
        return ratio(np.trace(table) - by_chance, 1 - by_chance)

    def roc(self) -> tuple[np.ndarray, np.ndarray]:
        """False-alarm and hit rates (category, threshold), as the threshold falls from above 1 to 0."""
        forecasts, events, _ = self.histogram
        return _share_above(forecasts - events), _share_above(events)

    def roc_area(self) -> np.ndarray:
        false_alarms, hits = self.roc()
        return np.trapezoid(hits, false_alarms, axis=1)

    def reliability(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mean probability, observed frequency and share of forecasts, each (category, tenth)."""
        forecasts, events, stated = self.histogram.reshape(3, 3, RELIABILITY_BINS, -1).sum(axis=3)
        return (
            ratio(stated, forecasts),
            ratio(events, forecasts),
            ratio(forecasts, forecasts.sum(axis=1, keepdims=True)),
        )


def _share_above(histogram: np.ndarray) -> np.ndarray:
    """(category, threshold): the share of a (category, bin) histogram above each threshold, from the highest down."""
    above = np.cumsum(histogram[:, ::-1], axis=1)
    above = np.pad(above, ((0, 0), (1, 0)))
    return ratio(above, above[:, -1:])


def ranked_score(probability: np.ndarray, category: np.ndarray) -> np.ndarray:
    """The RPS (case, point) of `probability` (case, category, point), for the `category` (case, point) that came."""
    error_below = probability[:, BELOW] - (category == BELOW)
    error_above = probability[:, ABOVE] - (category == ABOVE)
    return error_below**2 + error_above**2


def tally(
    probability: np.ndarray, category: np.ndarray, areas: np.ndarray, climatology: np.ndarray | None = None
) -> tuple[Tally, np.ndarray]:
    """Sum up probability forecasts against their outcomes.

    Parameters
    ----------
    probability : (case, category, point)
        NaN where there is no forecast.
    category : (case, point)
        What happened: 0, 1 or 2, and −1 where that is unknown.
    areas : (point)
        The weight of each point.
    climatology : (case, category, point), optional
        The reference forecast. Without it, a third each.

    Returns
    -------
    Tally, and the RPSS of each point.
    """
    valid = (category >= 0) & ~np.isnan(probability[:, 0])
    weights = valid * areas
    # From here on, the category comes first.
    stated = np.where(valid, probability.transpose(1, 0, 2), 1 / 3)
    usual = 1 / 3 if climatology is None else np.where(valid, climatology.transpose(1, 0, 2), 1 / 3)
    happened = category == np.arange(3)[:, None, None]
    brier = np.array([(stated - happened) ** 2, (usual - happened) ** 2])
    # With three categories, the two cumulative errors are those of the outer ones.
    ranked = brier[:, BELOW] + brier[:, ABOVE]
    sums = Tally(
        weight=weights.sum(axis=1),
        ranked=np.vecdot(ranked, weights),
        brier=np.vecdot(brier, weights),
        table=_contingency_table(stated, happened, weights),
        histogram=_histogram(stated, happened, weights),
    )
    of_forecast, of_climatology = (ranked * valid).sum(axis=1)
    return sums, 1 - ratio(of_forecast, of_climatology)


def _contingency_table(stated: np.ndarray, happened: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(likeliest, observed, case). Categories that tie as the likeliest share the forecast."""
    likeliest = stated >= stated.max(axis=0) - 1e-9
    shares = likeliest * (weights / likeliest.sum(axis=0))
    return np.einsum("fcp,ocp->foc", shares, happened.astype(float))


def _histogram(stated: np.ndarray, happened: np.ndarray, weights: np.ndarray) -> np.ndarray:
    histogram = np.empty((3, 3, BINS))
    for category, (probability, event) in enumerate(zip(stated, happened, strict=True)):
        bins = np.minimum(probability * BINS, BINS - 1).astype(int).ravel()
        for row, amounts in enumerate((weights, weights * event, weights * probability)):
            histogram[row, category] = np.bincount(bins, amounts.ravel(), BINS)
    return histogram
