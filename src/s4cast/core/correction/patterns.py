"""The CCA and CCA+ corrections (Tippett et al. 2005) of many folds at once, for every number of EOFs and modes.

x is the forecast and y the observation, as (year, point) anomalies without gaps. Along the axes `EOFs` and `modes`,
position k stands for keeping the first k + 1.
"""

import numpy as np

from s4cast.core.seasonal.cca import canonical
from s4cast.core.seasonal.preparation import chunks
from s4cast.core.statistics.eofs import principal_series


class CcaFits:
    """Many fits, each of which predicts one year.

    Parameters
    ----------
    forecast_gram, observed_gram : (year, year)
        The area-weighted products xxᵀ and yyᵀ.
    training : (fit, year) of bool
    targets : (fit) of int
        The year that each fit predicts.
    most_eofs
        Both fields keep the same number of EOFs, up to this.
    """

    def __init__(
        self,
        forecast_gram: np.ndarray,
        observed_gram: np.ndarray,
        training: np.ndarray,
        targets: np.ndarray,
        most_eofs: int,
    ) -> None:
        self._training = training
        self._targets = targets
        self._x_series = principal_series(forecast_gram, training, most_eofs)
        self._y_series = principal_series(observed_gram, training, most_eofs)

    def weights(self) -> np.ndarray:
        """(fit, EOFs, modes, year) such that `weights @ y` is the CCA prediction (equation 10), with its mean.

        Each mode adds its forecast coefficient in the target year, times its correlation, times its observed pattern.
        That pattern is Σ v y over the training years, for the observed coefficients v.
        """
        fits, most_eofs, years = self._x_series.shape
        weights = np.zeros((fits, most_eofs, most_eofs, years))
        for eofs in range(1, most_eofs + 1):
            modes = canonical(self._x_series[:, :eofs], self._y_series[:, :eofs], self._training)
            amplitude = self._in_target_year(modes.predictor) * modes.strength
            weights[:, eofs - 1, :eofs] = np.cumsum(amplitude[:, :, None] * modes.predictand, axis=1)
        training = self._training[:, None, None, :]
        training_mean = 1 / training.sum(axis=-1, keepdims=True)
        return (weights + training_mean) * training

    def local_term(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(fit, EOFs, point): what CCA+ adds, by gridpoint regression between what the EOFs leave of each field.

        The residuals are x′ = x − Σ aᵢ pᵢ and y′ = y − Σ bⱼ qⱼ, for series a and b and patterns p and q. The term is
        x′ Σx′y′ / Σx′², with sums over the training years. Those sums are multiplied out, so that no residual field
        is formed for each fit.
        """
        training = self._training.astype(float)
        years = training.sum(axis=1, keepdims=True)
        x_mean = training @ x / years
        y_mean = training @ y / years
        sum_xy = training @ (x * y) - years * x_mean * y_mean
        sum_xx = training @ x**2 - years * x_mean**2

        a = self._x_series * training[:, None]
        b = self._y_series * training[:, None]
        p = a @ x
        q = b @ y
        # Σx′y′ = Σxy − Σᵢ pᵢ (aᵢ·y) − Σⱼ qⱼ (bⱼ·x) + Σᵢⱼ pᵢ (aᵢ·bⱼ) qⱼ. One more EOF brings the terms of the double
        # sum with j ≤ i, and those with i < j.
        a_dot_b = a @ b.mT
        by_eof = p * (np.tril(a_dot_b) @ q - a @ y)
        by_eof += q * (np.triu(a_dot_b, 1).mT @ p - b @ x)
        residual_xy = sum_xy[:, None] + by_eof.cumsum(axis=1)
        residual_xx = sum_xx[:, None] - (p**2).cumsum(axis=1)
        has_residual = residual_xx > 1e-9 * np.abs(sum_xx[:, None])
        slope = residual_xy / np.where(has_residual, residual_xx, np.inf)

        large_scale = (self._in_target_year(self._x_series)[:, :, None] * p).cumsum(axis=1)
        target_residual = (x[self._targets] - x_mean)[:, None] - large_scale
        return slope * target_residual

    def _in_target_year(self, series: np.ndarray) -> np.ndarray:
        """(fit, number) from (fit, number, year)."""
        return series[np.arange(len(series)), :, self._targets]


class LeaveOneOutErrors:
    """The squared error of each choice of EOFs and modes, summed over the area and the years, each left out in turn.

    The arguments are those of `CcaFits`. `cca` is (EOFs, modes).
    """

    def __init__(self, forecast_gram: np.ndarray, observed_gram: np.ndarray, most_eofs: int) -> None:
        years = len(observed_gram)
        left_out = np.eye(years, dtype=bool)
        self._fits = CcaFits(forecast_gram, observed_gram, ~left_out, np.arange(years), most_eofs)
        # The error field is w y for these weights w, so its squares sum to w yyᵀ wᵀ.
        self._error_weights = self._fits.weights() - left_out[:, None, None]
        self.cca = ((self._error_weights @ observed_gram) * self._error_weights).sum(axis=(0, 3))

    def cca_plus(self, x: np.ndarray, y: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """(EOFs, modes). CCA+ adds the local term l to CCA's error e, and (e + l)² = e² + 2 e l + l²."""
        errors = self.cca.copy()
        years, points = y.shape
        for part in chunks(4 * years * len(errors), points):
            local = self._fits.local_term(x[:, part], y[:, part])
            weighted = local * areas[part]
            errors += 2 * np.einsum("fkmt,fkt->km", self._error_weights, weighted @ y[:, part].T)
            errors += (weighted * local).sum(axis=(0, 2))[:, None]
        return errors
