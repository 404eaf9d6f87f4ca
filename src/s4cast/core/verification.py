"""Scores of three-category probability forecasts: RPSS, Brier, Heidke, ROC and reliability."""

from dataclasses import dataclass, fields

import numpy as np

from s4cast.core.scores import ratio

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

    def rpss(self, counts: np.ndarray) -> np.ndarray:
        """`counts` (case, resample) says how often each case is drawn."""
        return 1 - ratio(*(self.ranked @ counts))

    def brier_score(self) -> np.ndarray:
        return ratio(self.brier[0].sum(axis=1), self.weight.sum())

    def brier_skill(self) -> np.ndarray:
        return 1 - ratio(*self.brier.sum(axis=2))

    def heidke(self, counts: np.ndarray) -> np.ndarray:
        table = self.table @ counts
        table = ratio(table, table.sum(axis=(0, 1)))
        by_chance = (table.sum(axis=0) * table.sum(axis=1)).sum(axis=0)
        return ratio(np.trace(table) - by_chance, 1 - by_chance)

    def roc(self) -> tuple[np.ndarray, np.ndarray]:
        """False-alarm and hit rates (category, threshold), as the threshold falls from above 1 to 0."""
        forecasts, events, _ = self.histogram
        sums = np.pad(np.cumsum([(forecasts - events)[:, ::-1], events[:, ::-1]], axis=2), ((0, 0), (0, 0), (1, 0)))
        false_alarms, hits = ratio(sums, sums[:, :, -1:])
        return false_alarms, hits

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


def tally(probability: np.ndarray, category: np.ndarray, areas: np.ndarray) -> tuple[Tally, np.ndarray]:
    """Of (case, category, point) forecasts and (case, point) outcomes, −1 where none. Also gives RPSS by point."""
    valid = (category >= 0) & ~np.isnan(probability[:, 0])
    weights = valid * areas
    stated = np.where(valid, probability.transpose(1, 0, 2), 1 / 3)
    events = category == np.arange(3)[:, None, None]
    squares = np.array([(stated - events) ** 2, (1 / 3 - events) ** 2])
    # With three categories, the two cumulative errors are those of the outer ones.
    ranked = squares[:, 0] + squares[:, 2]
    likeliest = stated >= stated.max(axis=0) - 1e-9
    table = np.einsum("fcp,ocp->foc", likeliest * (weights / likeliest.sum(axis=0)), events.astype(float))
    bins = (np.minimum(stated * BINS, BINS - 1).astype(int) + BINS * np.arange(3)[:, None, None]).ravel()
    histogram = [
        np.bincount(bins, (each * weights).ravel(), 3 * BINS) for each in (np.ones_like(stated), events, stated)
    ]
    sums = Tally(
        weights.sum(axis=1),
        np.vecdot(ranked, weights),
        np.vecdot(squares, weights),
        table,
        np.reshape(histogram, (3, 3, BINS)),
    )
    return sums, 1 - ratio(*(ranked * valid).sum(axis=1))
