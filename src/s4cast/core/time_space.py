"""What MCA and CCA share. With n years, both follow from the n × n products YYᵀ and ZZᵀ, never from points × points.

`training` is always a boolean (fit, year) array: many fits, each on its own years, are solved together.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

EXACT = 1e-10


@dataclass(frozen=True)
class Modes:
    """Expansion coefficients (fit, mode, year) for every year, trained on or not, centred on the training years.

    `strength` (fit, mode) is the singular value: a sum of products for MCA, a correlation for CCA.
    """

    predictor: np.ndarray
    predictand: np.ndarray
    strength: np.ndarray

    def pick(self, modes: tuple[int, ...]) -> "Modes":
        """The modes with these numbers, counted from 1."""
        index = [mode - 1 for mode in modes]
        return Modes(self.predictor[:, index], self.predictand[:, index], self.strength[:, index])

    def signed_like(self, series: np.ndarray) -> "Modes":
        """Each mode turned so that its predictor coefficients go with `series`, (year) or (mode, year)."""
        centred = series - series.mean(axis=-1, keepdims=True)
        sign = np.where((self.predictor * centred).sum(axis=-1, keepdims=True) < 0, -1.0, 1.0)
        return Modes(self.predictor * sign, self.predictand * sign, self.strength)


class Method(Protocol):
    @property
    def fewest_years(self) -> int: ...

    def fit(
        self, predictor: np.ndarray, predictand: np.ndarray, training: np.ndarray, tolerance: float = EXACT
    ) -> Modes:
        """From the two products. The predictand's may be a stack with one for each fit."""


class Folds:
    """The training years of many fits, as the operations that centre a (fit, vector, year) array on them."""

    def __init__(self, training: np.ndarray) -> None:
        self.mask = training[:, None, :].astype(float)
        self.mean = (self.mask / self.mask.sum(axis=2, keepdims=True)).transpose(0, 2, 1)

    def centre(self, series: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return series - series @ self.mean[rows]

    def project(self, series: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Centred, and zero outside the training years."""
        return self.centre(series, rows) * self.mask[rows]


def times(series: np.ndarray, matrix: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """(fit, vector, year) times one matrix, in a single product, or times each fit's own."""
    if matrix.ndim == 3:
        return series @ (matrix if len(series) == len(matrix) else matrix[rows])
    return (series.reshape(-1, series.shape[-1]) @ matrix).reshape(*series.shape[:-1], -1)


def root(gram: np.ndarray) -> np.ndarray:
    """A (year, rank) factor of a product, without its null directions."""
    values, vectors = np.linalg.eigh(gram)
    real = values > 1e-13 * max(values[-1], 0)
    return vectors[:, real] * np.sqrt(values[real])


def rank(gram: np.ndarray) -> int:
    """How many independent patterns of anomalies a field has."""
    centred = gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean()
    values = np.linalg.eigvalsh(centred)
    return int((values > 1e-10 * max(values[-1], 0)).sum())
