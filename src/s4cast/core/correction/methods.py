"""Corrections of a dynamical forecast: the four of Tippett et al. (2005), and an average that chooses nothing.

x is the forecast and y the observation, as (year, point) anomalies without gaps. Along the axes `EOFs` and `modes`,
position k stands for keeping the first k + 1.

Forecasts and observations are (year, point), on the same points, with NaN at gaps. In formulas, x and y are their
anomalies from the training years.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from s4cast.core.seasonal.cca import canonical
from s4cast.core.seasonal.preparation import chunks
from s4cast.core.seasonal.time_space import divide_or_zero
from s4cast.core.statistics.eofs import principal_series
from s4cast.core.statistics.gaps import fill_gaps
from s4cast.core.statistics.scores import paired, varies
from s4cast.core.statistics.trend import sum_of_products, yearly_anomalies

METHODS = ("uncorrected", "gridpoint", "cca", "cca+", "combined")
# The weight of the uncorrected forecast in `combined`: an equal one, not a fitted one.
UNCORRECTED_SHARE = 0.5
_MOST_MISSING = 0.25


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


class Retained(NamedTuple):
    """How many EOFs of each field a CCA keeps, and how many of its modes."""

    eofs: int
    modes: int


@dataclass(frozen=True)
class Truncation:
    """`eofs` and `modes` are fixed where given, and otherwise chosen up to `most`. Both fields keep as many EOFs."""

    eofs: int | None = None
    modes: int | None = None
    most: int = 6

    def most_eofs(self, years: int, points: int) -> int:
        """No more EOFs than the points, or than would let two sets of them overlap by construction."""
        return max(1, min(self.eofs or self.most, points, (years - 3) // 2))

    def choices(self, most_eofs: int) -> list[Retained]:
        """Those that are open when the data allow `most_eofs`, simplest first."""
        every = range(1, most_eofs + 1)
        eof_numbers = [min(self.eofs, most_eofs)] if self.eofs else every
        mode_numbers = [min(self.modes, most_eofs)] if self.modes else every
        return [Retained(eofs, modes) for eofs in eof_numbers for modes in mode_numbers if modes <= eofs]

    def averaged(self, weights: np.ndarray) -> np.ndarray:
        """The mean of `CcaFits.weights` over the numbers of EOFs that are open, each with all its open modes."""
        # Of the choices with as many EOFs, the last has the most modes.
        most_modes = dict(self.choices(weights.shape[1]))
        each = [weights[:, eofs - 1, modes - 1] for eofs, modes in most_modes.items()]
        return np.asarray(np.mean(each, axis=0))


@dataclass(frozen=True)
class Corrected:
    """One year's forecast, corrected in each of METHODS.

    Attributes
    ----------
    values : (method, point)
        In the observations' units, with their mean added. NaN where the forecast is.
    cca, cca_plus
        What each of the two kept.
    """

    values: np.ndarray
    cca: Retained
    cca_plus: Retained


def usable_points(forecasts: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """(point) of bool: those that vary over these years, and are seldom missing. They alone make the patterns."""
    return varies(observed) & (np.isnan(forecasts + observed).mean(axis=0) <= _MOST_MISSING)


def paired_anomalies(forecasts: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, y and the observed mean, from years that both have. x and y are as long as `forecasts`, and zero at gaps."""
    years = len(observed)
    later = forecasts[years:]
    hindcasts, observed = paired(forecasts[:years], observed)
    x, _ = yearly_anomalies(np.vstack([hindcasts, later]), years)
    y, observed_mean = yearly_anomalies(np.vstack([observed, np.full(later.shape, np.nan)]), years)
    return x, y, observed_mean


def correct(
    forecasts: np.ndarray,
    observed: np.ndarray,
    areas: np.ndarray,
    truncation: Truncation,
    local: bool = True,
    uncorrected_share: float = UNCORRECTED_SHARE,
    places: np.ndarray | None = None,
) -> Corrected:
    """Correct one year's forecast from the training years.

    Parameters
    ----------
    forecasts : (training year + 1, point)
        The last is the one to correct.
    observed : (training year, point)
    areas : (point)
        The weights of the points in the EOFs and in the errors that choose their number.
    local
        Without it, CCA+ is plain CCA, which saves most of the time.
    uncorrected_share
        The weight of the uncorrected forecast in `combined`. The mean of the CCAs has the rest.
    places : (3, point), optional
        For `fill_gaps`, which learns the missing observations from neighbours.
    """
    years = len(observed)
    is_usable = usable_points(forecasts[:-1], observed)
    is_constant = ~varies(observed)
    areas = areas * is_usable
    # Patterns need every year of every point. The corrections of a point by itself take just the years that it has.
    filled = fill_gaps(observed, places).values
    x, y, filled_mean = paired_anomalies(forecasts, filled)
    own_x, own_y, own_mean = (x, y, filled_mean) if filled is observed else paired_anomalies(forecasts, observed)
    x_gram = (x * areas) @ x.T
    y_gram = (y * areas) @ y.T

    most_eofs = truncation.most_eofs(years, int(is_usable.sum()))
    choices = truncation.choices(most_eofs)
    cca = cca_plus = choices[0]
    if len(choices) > 1:
        errors = LeaveOneOutErrors(x_gram[:-1, :-1], y_gram[:-1, :-1], most_eofs)
        cca = _best(choices, errors.cca)
        cca_plus = _best(choices, errors.cca_plus(x[:-1], y[:-1], areas)) if local else cca

    training = np.arange(years + 1) < years
    fit = CcaFits(x_gram, y_gram, training[None], np.array([years]), most_eofs)
    weights = fit.weights()
    mean_cca = filled_mean + truncation.averaged(weights)[0] @ y
    uncorrected = own_mean + own_x[-1]
    slope = divide_or_zero(sum_of_products(own_x[:-1], own_y[:-1]), sum_of_products(own_x[:-1], own_x[:-1]))
    local_term = fit.local_term(x, y)[0, cca_plus.eofs - 1] if local else 0
    corrected = {
        "uncorrected": uncorrected,
        "gridpoint": own_mean + slope * own_x[-1],
        "cca": filled_mean + weights[0, cca.eofs - 1, cca.modes - 1] @ y,
        "cca+": filled_mean + weights[0, cca_plus.eofs - 1, cca_plus.modes - 1] @ y + local_term,
        "combined": uncorrected_share * uncorrected + (1 - uncorrected_share) * mean_cca,
    }
    values = np.where(is_constant, own_mean, [corrected[method] for method in METHODS])
    values[:, np.isnan(forecasts[-1])] = np.nan
    return Corrected(values, cca, cca_plus)


def _best(choices: list[Retained], errors: np.ndarray) -> Retained:
    return min(choices, key=lambda choice: errors[choice.eofs - 1, choice.modes - 1])


def leave_one_out(
    forecasts: np.ndarray,
    observed: np.ndarray,
    areas: np.ndarray,
    truncation: Truncation,
    local: bool = True,
    uncorrected_share: float = UNCORRECTED_SHARE,
    places: np.ndarray | None = None,
) -> list[Corrected]:
    """`correct` for each year from all the others: climatologies, EOFs and the numbers of modes alike."""
    years = np.arange(len(observed))
    folds = []
    for year in years:
        others = years[years != year]
        year_last = forecasts[[*others, year]]
        folds.append(correct(year_last, observed[others], areas, truncation, local, uncorrected_share, places))
    return folds


@dataclass(frozen=True)
class CanonicalPatterns:
    """The CCA modes of all years, signed so that the observed pattern's area mean is positive.

    Attributes
    ----------
    forecast, observed : (mode, point)
        Homogeneous maps: each field's anomaly for one standard deviation of its own coefficient.
    correlation : (mode)
    """

    forecast: np.ndarray
    observed: np.ndarray
    correlation: np.ndarray


def patterns(forecasts: np.ndarray, observed: np.ndarray, areas: np.ndarray, eofs: int) -> CanonicalPatterns:
    """Fit CCA to two (year, point) fields, with `eofs` EOFs of each."""
    years = len(observed)
    every_year = np.ones((1, years), bool)
    x, _ = yearly_anomalies(forecasts, years)
    y, _ = yearly_anomalies(observed, years)
    x_series = principal_series((x * areas) @ x.T, every_year, eofs)
    y_series = principal_series((y * areas) @ y.T, every_year, eofs)
    modes = canonical(x_series, y_series, every_year)
    forecast_maps = modes.predictor[0] @ x / np.sqrt(years - 1)
    observed_maps = modes.predictand[0] @ y / np.sqrt(years - 1)
    sign = np.where(observed_maps @ areas < 0, -1, 1)[:, None]
    return CanonicalPatterns(sign * forecast_maps, sign * observed_maps, modes.strength[0])


def inner_hindcasts(
    forecasts: np.ndarray,
    observed: np.ndarray,
    areas: np.ndarray,
    truncation: Truncation,
    fold: Corrected,
    local: bool,
    uncorrected_share: float,
    places: np.ndarray | None = None,
) -> np.ndarray:
    """(method, year, point): the values of `leave_one_out` over a fold's training years; NaN at gaps.

    What `correct` settles for each year is here settled once from all these years: the usable points, the values of
    gaps, and the numbers of EOFs and modes, which are the `fold`'s own.
    """
    years, points = observed.shape
    is_gap = np.isnan(forecasts + observed)
    is_usable = usable_points(forecasts, observed)
    is_constant = ~varies(observed)
    areas = areas * is_usable
    x, y, filled_mean = paired_anomalies(forecasts, fill_gaps(observed, places).values)

    most_eofs = truncation.most_eofs(years - 1, int(is_usable.sum()))
    fits = CcaFits((x * areas) @ x.T, (y * areas) @ y.T, ~np.eye(years, dtype=bool), np.arange(years), most_eofs)
    weights = fits.weights()
    # Positions along the axes of EOFs and modes.
    eofs, modes = np.minimum(fold.cca, most_eofs) - 1
    plus_eofs, plus_modes = np.minimum(fold.cca_plus, most_eofs) - 1
    cca_plus = weights[:, plus_eofs, plus_modes] @ y
    for part in chunks(4 * years * most_eofs, points) if local else ():
        cca_plus[:, part] += fits.local_term(x[:, part], y[:, part])[:, plus_eofs]

    uncorrected, gridpoint = _point_by_point(forecasts, observed)
    mean_cca = filled_mean + truncation.averaged(weights) @ y
    corrected = {
        "uncorrected": uncorrected,
        "gridpoint": gridpoint,
        "cca": filled_mean + weights[:, eofs, modes] @ y,
        "cca+": filled_mean + cca_plus,
        "combined": uncorrected_share * uncorrected + (1 - uncorrected_share) * mean_cca,
    }
    values = np.where(is_constant, filled_mean, [corrected[method] for method in METHODS])
    return np.where(is_gap, np.nan, values)


def _point_by_point(forecasts: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The uncorrected forecast and the gridpoint regression (year, point), each from the point's other years."""
    x, y, mean = paired_anomalies(forecasts, observed)
    others = np.count_nonzero(~np.isnan(forecasts + observed), axis=0) - 1
    # Anomalies sum to zero, so the other years' mean is −1 / (n − 1) times the year's own.
    mean_of_others = mean - divide_or_zero(y, others)
    departure = x + divide_or_zero(x, others)
    slope = divide_or_zero(sum_of_products(x, y) - departure * y, sum_of_products(x, x) - departure * x)
    return mean_of_others + departure, mean_of_others + slope * departure
