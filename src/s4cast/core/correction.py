"""Four corrections of a dynamical forecast (Tippett et al. 2005), with their modes chosen inside the training years.

Fields are (year, point), on the same points, and are anomalies from the training years.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.cca import canonical
from s4cast.core.eofs import principal_series
from s4cast.core.preparation import chunks
from s4cast.core.scores import mean, paired

METHODS = ("uncorrected", "gridpoint", "cca", "cca+")


@dataclass(frozen=True)
class Truncation:
    """`eofs` and `modes` are fixed where given, and otherwise chosen up to `most`. Both fields keep as many EOFs."""

    eofs: int | None = None
    modes: int | None = None
    most: int = 6

    def allowed(self, count: int) -> np.ndarray:
        """(EOFs − 1, modes − 1) among the `count` that the data have."""
        eofs, modes = np.indices((count, count)) + 1
        allowed = modes <= eofs
        for numbers, fixed in ((eofs, self.eofs), (modes, self.modes)):
            allowed &= numbers == min(fixed, count) if fixed else True
        return allowed


@dataclass(frozen=True)
class Corrected:
    """`values` (method, point) are in the observations' own terms. `numbers` are (EOFs, modes) for CCA and CCA+."""

    values: np.ndarray
    numbers: np.ndarray


class _Fits:
    """CCA for many fits at once, each predicting one `target` year from its `training` (fit, year)."""

    def __init__(self, grams: list[np.ndarray], training: np.ndarray, targets: np.ndarray, count: int) -> None:
        self.training, self.targets, self.fits = training, targets, np.arange(len(targets))
        self.x, self.y = (principal_series(gram, training, count) for gram in grams)

    def weights(self) -> np.ndarray:
        """(fit, EOFs − 1, modes − 1, year) on the observations: equation 10, with the training mean."""
        fits, count, years = self.x.shape
        weights = np.zeros((fits, count, count, years))
        for kept in range(1, count + 1):
            modes = canonical(self.x[:, :kept], self.y[:, :kept], self.training)
            amplitude = modes.predictor[self.fits, :, self.targets] * modes.strength
            weights[:, kept - 1, :kept] = np.cumsum(amplitude[:, :, None] * modes.predictand, axis=1)
        return (weights + 1 / self.training.sum(axis=1)[:, None, None, None]) * self.training[:, None, None]

    def local(self, forecasts: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """(fit, EOFs − 1, point): gridpoint regression between what the leading EOFs leave of each field."""
        mask = self.training.astype(float)
        x_series, y_series, number = self.x * mask[:, None], self.y * mask[:, None], mask.sum(axis=1, keepdims=True)
        x_mean, y_mean = mask @ forecasts / number, mask @ observed / number
        x_patterns, y_patterns = x_series @ forecasts, y_series @ observed
        overlap = x_series @ y_series.mT
        # Sums over the residuals, from sums over the fields: no residual field is formed for each fit.
        shared = x_patterns * (np.tril(overlap) @ y_patterns - x_series @ observed)
        shared += y_patterns * (np.triu(overlap, 1).mT @ x_patterns - y_series @ forecasts)
        cross = (mask @ (forecasts * observed) - number * x_mean * y_mean)[:, None] + shared.cumsum(axis=1)
        whole = (mask @ forecasts**2 - number * x_mean**2)[:, None]
        variation = whole - (x_patterns**2).cumsum(axis=1)
        large_scale = (self.x[self.fits, :, self.targets][:, :, None] * x_patterns).cumsum(axis=1)
        residual = (forecasts[self.targets] - x_mean)[:, None] - large_scale
        return residual * cross / np.where(variation > 1e-9 * np.abs(whole), variation, np.inf)


def _inner_errors(
    grams: list[np.ndarray], x: np.ndarray, y: np.ndarray, areas: np.ndarray, count: int, local: bool
) -> np.ndarray:
    """(CCA or CCA+, EOFs − 1, modes − 1): the leave-one-out squared error, summed over the area."""
    years = len(y)
    fits = _Fits(grams, ~np.eye(years, dtype=bool), np.arange(years), count)
    misses = fits.weights() - np.eye(years)[:, None, None]
    errors = np.tile(((misses @ grams[1]) * misses).sum(axis=(0, 3)), (2, 1, 1))
    for part in chunks(years * count * 4, y.shape[1] * local):
        added = fits.local(x[:, part], y[:, part])
        weighted = added * areas[part]
        errors[1] += (
            2 * np.einsum("fkmt,fkt->km", misses, weighted @ y[:, part].T)
            + (weighted * added).sum(axis=(0, 2))[:, None]
        )
    return errors


def departures(values: np.ndarray, training: int) -> tuple[np.ndarray, np.ndarray]:
    """From the mean of the first `training` years, zero at gaps; and that mean."""
    normal = mean(values[:training])
    return np.nan_to_num(values - normal), normal


def eof_count(truncation: Truncation, years: int, points: int) -> int:
    """No more EOFs than the points, or than would let two sets of them overlap by construction."""
    return max(1, min(truncation.eofs or truncation.most, points, (years - 3) // 2))


def correct(
    forecasts: np.ndarray, observed: np.ndarray, areas: np.ndarray, truncation: Truncation, local: bool = True
) -> Corrected:
    """Correct the last year of `forecasts`, one past `observed`. Without `local`, CCA+ is plain CCA."""
    years = len(observed)
    # Means and sums must be over the same years on both sides.
    trained, observed = paired(forecasts[:-1], observed)
    x, (y, normal) = departures(np.vstack([trained, forecasts[-1]]), years)[0], departures(observed, years)
    y = np.pad(y, ((0, 1), (0, 0)))
    grams, count = [(field * areas) @ field.T for field in (x, y)], eof_count(truncation, years, y.shape[1])
    allowed, errors = truncation.allowed(count), np.zeros((2, count, count))
    if allowed.sum() > 1:
        errors = _inner_errors([gram[:-1, :-1] for gram in grams], x[:-1], y[:-1], areas, count, local)
    (eofs, modes), (plus_eofs, plus_modes) = numbers = np.array(
        [divmod(np.argmin(each), count) for each in np.where(allowed, errors, np.inf)]
    )
    fit = _Fits(grams, np.arange(years + 1)[None] < years, np.array([years]), count)
    weights, variation = fit.weights()[0], (x[:-1] ** 2).sum(axis=0)
    anomalies = [
        x[-1],
        x[-1] * (x * y).sum(axis=0) / np.where(variation > 0, variation, np.inf),
        weights[eofs, modes] @ y,
        weights[plus_eofs, plus_modes] @ y + (fit.local(x, y)[0, plus_eofs] if local else 0),
    ]
    return Corrected(np.array(anomalies) + normal + 0 * forecasts[-1], numbers + 1)


def leave_one_out(
    forecasts: np.ndarray, observed: np.ndarray, areas: np.ndarray, truncation: Truncation, local: bool = True
) -> list[Corrected]:
    """Each year corrected from all the others: climatologies, EOFs and the numbers of modes alike."""
    others = [np.delete(np.arange(len(observed)), year) for year in range(len(observed))]
    return [
        correct(forecasts[[*rest, year]], observed[rest], areas, truncation, local) for year, rest in enumerate(others)
    ]


def patterns(
    forecasts: np.ndarray, observed: np.ndarray, areas: np.ndarray, eofs: int
) -> tuple[np.ndarray, np.ndarray]:
    """Homogeneous maps (forecast or observed, mode, point) of one standard deviation, and their correlations."""
    years, training = len(observed), np.ones((1, len(observed)), bool)
    x, y = (departures(field, years)[0] for field in (forecasts, observed))
    series = [principal_series((field * areas) @ field.T, training, eofs) for field in (x, y)]
    modes = canonical(series[0], series[1], training)
    maps = np.array([modes.predictor[0] @ x, modes.predictand[0] @ y]) / np.sqrt(years - 1)
    return maps * np.where(maps[1] @ areas < 0, -1, 1)[:, None], modes.strength[0]
