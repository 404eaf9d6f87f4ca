"""Gaussian-process regression between years, averaged over its settings by their evidence.

Each principal component z of the predictand, over n training years, is taken to be normal with the covariance σ²C:

    C = λK + I

K is a mixture of the drivers' covariances, and λ the ratio of signal to noise. The year forecast has the covariances
λk with those years, and the variance λκ + 1. Conditioning the joint normal distribution on z gives

    (1)  its forecast            λ kᵀC⁻¹z
    (2)  its error variance      σ² (1 + 1/n + λκ − λ² kᵀC⁻¹k), where 1/n is the error of the mean
    (3)  year i's residual, when it is conditioned on all the others      (C⁻¹z)ᵢ / (C⁻¹)ᵢᵢ

The density of z is greatest at

    (4)  σ² = zᵀC⁻¹z / (n − 1), where the log evidence is −(n − 1)/2 × log σ² − ½ log |C| + a constant.

With K = Q diag(s) Qᵀ, C⁻¹ = Q diag(1 / (1 + λs)) Qᵀ, so one eigendecomposition serves every λ. Nothing is chosen: every
mixture and every λ forecasts, and counts by its posterior probability.

A covariance is (year, year), over the training years and then the year forecast. The letters of `einsum` are m for
mixture, l for λ, y for training year, d for direction (a column of Q), and c for component.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SIGNAL_RATIOS = np.array([0.001, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4])
# Besides the usual mixture, each driver in turn is this many times heavier; and each in turn stands alone.
_HEAVIER = 6
_PRIOR_OF_STANDING_ALONE = 0.05
# The prior of λ is λ^shape × exp(−rate × λ). Minor components are mostly local noise, so their rate is higher.
_PRIOR_SHAPE = 0.3
_PRIOR_RATE = 0.8
# Real years are neither normal nor independent, so they are worth less than their likelihood says.
_TEMPERING = 0.7


@dataclass(frozen=True)
class Mixtures:
    """The candidate covariances, each as K = Q diag(s) Qᵀ over the training years.

    Attributes
    ----------
    shares : (mixture, driver)
    log_prior : (mixture)
    eigenvalues : (mixture, direction)
    eigenvectors : (mixture, year, direction)
    with_target : (mixture, direction)
        Qᵀk, where k is the covariance of the year forecast with the training years.
    of_target : (mixture)
        That year's own variance.
    """

    shares: np.ndarray
    log_prior: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray
    with_target: np.ndarray
    of_target: np.ndarray


@dataclass(frozen=True)
class Smoother:
    """A fitted forecast, as weights on the training years of any site.

    Attributes
    ----------
    weights : (year)
        The forecast is `weights @ z`.
    leave_one_out : (year, year)
        `leave_one_out @ z` forecasts each training year from the others.
    widening
        This forecast's error over a usual year's. It is above 1 where this year's drivers are unusual.
    """

    weights: np.ndarray
    leave_one_out: np.ndarray
    widening: float

    @classmethod
    def climatology(cls, years: int) -> "Smoother":
        return cls(np.zeros(years), np.zeros((years, years)), 1.0)


def mix(covariances: np.ndarray, usual_weights: np.ndarray) -> Mixtures:
    """The candidate mixtures of the drivers' `covariances` (driver, year, year), about their usual weights."""
    drivers = usual_weights.size
    alone = np.eye(drivers)
    heavier = usual_weights * (1 + (_HEAVIER - 1) * alone)
    shares = np.vstack([usual_weights, heavier, alone])
    shares /= shares.sum(axis=1, keepdims=True)
    prior = np.concatenate([np.ones(1 + drivers), np.full(drivers, _PRIOR_OF_STANDING_ALONE)])
    mixed = np.tensordot(shares, covariances, axes=1)
    eigenvalues, eigenvectors = np.linalg.eigh(mixed[:, :-1, :-1])
    with_target = (mixed[:, -1:, :-1] @ eigenvectors)[:, 0]
    return Mixtures(shares, np.log(prior), eigenvalues.clip(0), eigenvectors, with_target, mixed[:, -1, -1])


class Posterior:
    """The mixtures, weighed against a predictand whose product ZZᵀ (year, year) over the training years is `gram`."""

    def __init__(self, mixtures: Mixtures, gram: np.ndarray) -> None:
        self.mixtures = mixtures
        years = len(gram)
        variances, components = np.linalg.eigh(gram)
        real = variances > 1e-9 * variances[-1]
        self.variances = variances[real]  # (c)
        self.components = components[:, real]  # z: (y, c)
        ratios = SIGNAL_RATIOS[:, None]

        self.damping = 1 / (1 + ratios * mixtures.eigenvalues[:, None, :])  # 1 / (1 + λs): (m, l, d)
        self.rotated = _product("myd,yc->mdc", mixtures.eigenvectors, self.components)  # Qᵀz
        self.noise = _product("mld,mdc->mlc", self.damping, self.rotated**2) / (years - 1)  # σ², by (4)
        log_determinant = -np.log(self.damping).sum(axis=2, keepdims=True)
        log_evidence = -(years - 1) / 2 * np.log(self.noise) - log_determinant / 2

        rate = _PRIOR_RATE * np.sqrt(variances[-1] / self.variances)
        log_prior = mixtures.log_prior[:, None, None] + _PRIOR_SHAPE * np.log(ratios) - rate * ratios
        log_posterior = _TEMPERING * log_evidence + log_prior
        odds = np.exp(log_posterior - log_posterior.max(axis=(0, 1)))
        self.probability = odds / odds.sum(axis=(0, 1))  # (m, l, c)

    def smoother(self) -> Smoother:
        """The forecast as weights on years. It serves any site, whose years are a sum of the components."""
        mixtures = self.mixtures
        years = len(self.components)
        if not self.variances.size:
            return Smoother.climatology(years)

        signal = SIGNAL_RATIOS[:, None] * mixtures.with_target[:, None, :]  # λQᵀk: (m, l, d)
        candidates = _product("mld,mdc->mlc", signal * self.damping, self.rotated)  # (1)
        forecast = self._average(candidates)

        # (3), with C⁻¹ averaged over the candidates. Estimating the mean takes 1/n from its diagonal.
        mean_damping = _product("mld,mlc->mdc", self.damping, self.probability)
        solved = _product("myd,mdc->yc", mixtures.eigenvectors, mean_damping * self.rotated)
        diagonal = _product("myd,mdc->yc", mixtures.eigenvectors**2, mean_damping) - 1 / years
        left_out = self.components - solved / diagonal

        # (2), plus the candidates' disagreement; against the error variance σ² / (C⁻¹)ᵢᵢ of a usual year.
        explained = (signal**2 * self.damping).sum(axis=2)
        unknown = 1 + 1 / years + SIGNAL_RATIOS * mixtures.of_target[:, None] - explained  # (m, l)
        this_year = self._average(unknown[:, :, None] * self.noise + (candidates - forecast) ** 2)
        usual_year = self._average(self.noise) * (1 / diagonal).mean(axis=0)
        widening = np.sqrt((this_year @ self.variances) / (usual_year @ self.variances))
        return Smoother(self.components @ forecast, left_out @ self.components.T, float(widening))

    def driver_weights(self, series: np.ndarray) -> np.ndarray:
        """(driver, training year): λC⁻¹z for a centred `series` z, times each driver's share in the mixture.

        k is a sum over the drivers, so (1) is too: a driver's part is its covariance times these weights.
        """
        scaled_damping = _product("mld,mlc->mdc", self.damping, SIGNAL_RATIOS[:, None] * self.probability)
        loadings = series @ self.components  # (c)
        solved = _product("myd,mdc,c->my", self.mixtures.eigenvectors, scaled_damping * self.rotated, loadings)
        return self.mixtures.shares.T @ solved

    def _average(self, candidates: np.ndarray) -> np.ndarray:
        """The posterior mean (c) of the candidates' values (m, l, c)."""
        return (self.probability * candidates).sum(axis=(0, 1))


def _product(axes: str, *arrays: np.ndarray) -> np.ndarray:
    """`einsum`, by way of BLAS."""
    return np.einsum(axes, *arrays, optimize=True)


def average(smoothers: Sequence[Smoother], shares: Sequence[float], years: int) -> Smoother:
    """The weighted mean of smoothers, each fitted to the last so many of the `years` and about their own mean."""
    weights = np.zeros(years)
    leave_one_out = np.zeros((years, years))
    share_by_year = np.zeros(years)
    for smoother, share in zip(smoothers, shares, strict=True):
        count = smoother.weights.size
        own = slice(years - count, None)
        # mean + w(z − mean) is linear in z.
        weights[own] += share * (smoother.weights + (1 - smoother.weights.sum()) / count)
        of_mean = (1 - smoother.leave_one_out.sum(axis=1, keepdims=True)) / count
        leave_one_out[own, own] += share * (smoother.leave_one_out + of_mean)
        share_by_year[own] += share
    leave_one_out /= np.maximum(share_by_year, 1e-12)[:, None]
    return Smoother(weights, leave_one_out, float(np.dot(shares, [each.widening for each in smoothers])))


def least_squares(index: np.ndarray) -> Smoother:
    """Ordinary regression on one `index`, given for the training years and then the year forecast."""
    years = index.size - 1
    x = index - index[:-1].mean()
    hat = 1 / years + np.outer(x, x[:-1]) / (x[:-1] @ x[:-1])
    leverage = np.diag(hat)
    left_out = (hat[:-1] - np.diag(leverage)) / (1 - leverage[:, None])
    this_year = 1 + hat[-1] @ hat[-1]
    return Smoother(hat[-1], left_out, float(np.sqrt(this_year / np.mean(1 / (1 - leverage)))))
