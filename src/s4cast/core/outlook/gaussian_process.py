"""Gaussian-process regression in time space, averaged over its settings by their evidence.

Each principal component z of the predictand is taken to have the covariance σ²(λK + I) between years. K is a mixture of
the drivers' covariances, and λ the ratio of signal to noise. Nothing is chosen: every mixture and every λ forecasts,
and counts by its posterior probability.

A covariance is (year, year), over the n training years and then the year forecast.
"""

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


def mix(covariances: np.ndarray, usual_weights: np.ndarray) -> Mixtures:
    """From the drivers' covariances (driver, year, year) and their weights in the usual mixture."""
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
    """The mixtures, weighed against a predictand whose product ZZᵀ over the training years is `gram`.

    Below, the axes are mixture, λ, and then direction or component.
    """

    def __init__(self, mixtures: Mixtures, gram: np.ndarray) -> None:
        self.mixtures = mixtures
        years = len(gram)
        variances, components = np.linalg.eigh(gram)
        real = variances > 1e-9 * variances[-1]
        self.variances = variances[real]
        self.components = components[:, real]

        ratios = SIGNAL_RATIOS[:, None]
        # (λK + I)⁻¹ is diagonal along K's eigenvectors.
        self.inverse = 1 / (1 + ratios * mixtures.eigenvalues[:, None, :])
        self.rotated = mixtures.eigenvectors.mT @ self.components
        self.noise = self.inverse @ self.rotated**2 / (years - 1)

        # The marginal likelihood, with the noise variance σ² at its best value.
        log_likelihood = -(years - 1) / 2 * np.log(self.noise) + np.log(self.inverse).sum(axis=2, keepdims=True) / 2
        rate = _PRIOR_RATE * np.sqrt(variances[-1] / self.variances)
        log_prior = mixtures.log_prior[:, None, None] + _PRIOR_SHAPE * np.log(ratios) - rate * ratios
        log_posterior = _TEMPERING * log_likelihood + log_prior
        self.probability = np.exp(log_posterior - log_posterior.max(axis=(0, 1)))
        self.probability /= self.probability.sum(axis=(0, 1))

    def smoother(self) -> Smoother:
        mixtures = self.mixtures
        years = len(self.components)
        if not self.variances.size:
            return Smoother(np.zeros(years), np.zeros((years, years)), 1.0)

        # Each candidate's forecast of each component is λkᵀ(λK + I)⁻¹z.
        signal = SIGNAL_RATIOS[:, None] * mixtures.with_target[:, None, :]
        candidates = (signal * self.inverse) @ self.rotated
        forecast = self._average(candidates)

        # A year's leave-one-out residual is (C⁻¹z)ᵢ / (C⁻¹)ᵢᵢ. Estimating the mean takes 1/n from the latter.
        inverse = self.inverse.mT @ self.probability
        residuals = (mixtures.eigenvectors @ (inverse * self.rotated)).sum(axis=0)
        diagonal = (mixtures.eigenvectors**2 @ inverse).sum(axis=0) - 1 / years
        left_out = self.components - residuals / diagonal

        # The error variance is σ² times what the training years leave unknown, plus the candidates' disagreement.
        unknown = 1 + 1 / years + SIGNAL_RATIOS * mixtures.of_target[:, None] - (signal**2 * self.inverse).sum(axis=2)
        this_year = self._average(unknown[:, :, None] * self.noise + (candidates - forecast) ** 2)
        usual_year = self._average(self.noise) * (1 / diagonal).mean(axis=0)
        widening = np.sqrt((this_year @ self.variances) / (usual_year @ self.variances))
        return Smoother(self.components @ forecast, left_out @ self.components.T, float(widening))

    def by_driver(self, covariances: np.ndarray, series: np.ndarray) -> np.ndarray:
        """(driver, year): each driver's part of the fit to a `series` (training year), and last of its forecast."""
        scaled_inverse = self.inverse.mT @ (SIGNAL_RATIOS[:, None] * self.probability)
        by_mixture = self.mixtures.eigenvectors @ (scaled_inverse * self.rotated) @ (series @ self.components)
        by_driver = self.mixtures.shares.T @ by_mixture
        return np.einsum("dty,dy->dt", covariances[:, :, :-1], by_driver)

    def shares(self) -> np.ndarray:
        """(driver): the posterior mean of the mixtures, over the components by their variance."""
        by_mixture = self.probability.sum(axis=1) @ self.variances / self.variances.sum()
        return by_mixture @ self.mixtures.shares

    def _average(self, candidates: np.ndarray) -> np.ndarray:
        return (self.probability * candidates).sum(axis=(0, 1))


def least_squares(index: np.ndarray) -> Smoother:
    """Ordinary regression on one `index`, given for the training years and then the year forecast."""
    years = index.size - 1
    x = index - index[:-1].mean()
    hat = 1 / years + np.outer(x, x[:-1]) / (x[:-1] @ x[:-1])
    leverage = np.diag(hat)
    left_out = (hat[:-1] - np.diag(leverage)) / (1 - leverage[:, None])
    this_year = 1 + hat[-1] @ hat[-1]
    return Smoother(hat[-1], left_out, float(np.sqrt(this_year / np.mean(1 / (1 - leverage)))))
