"""Climatologies and trends in the years that a forecast may know, how far to trust them, and anomalies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from s4cast.core.statistics.scores import mean, ratio

# A slope counts from this many standard errors on.
_STANDARD_ERRORS = 2.0
_MOST_PERSISTENCE = 0.8
# A trend that bends is followed by lines fitted under a Gaussian of this many years.
_BENDING_YEARS = 12


@dataclass(frozen=True)
class Climatology:
    """x(t) = mean + slope × (t − mean_time), with a mean for each step of the cycle and one slope for them all.

    `mean` and `mean_time` are (step of the cycle, point) and `slope` is (point). Without a trend, both of the latter
    are None. A point with no data is NaN.
    """

    mean: np.ndarray
    mean_time: np.ndarray | None = None
    slope: np.ndarray | None = None

    def at(self, times: np.ndarray) -> np.ndarray:
        """The climatology at these times, as an array that broadcasts to (time, point)."""
        cycle = len(self.mean)
        step = times % cycle if cycle > 1 else [0]
        if self.mean_time is None:
            return self.mean[step]
        return self.mean[step] + self.slope * (times[:, None] - self.mean_time[step])


def fit_climatology(values: np.ndarray, times: np.ndarray, detrend: bool, cycle: int = 1) -> Climatology:
    """Fit the means, and the trend if asked, by least squares.

    Parameters
    ----------
    values : (time, point)
        The training data alone.
    times : (time) of int
    cycle
        1 for yearly values, 12 for monthly ones.
    """
    step = times % cycle
    in_step = (step == np.arange(cycle)[:, None]).astype(float)
    valid = ~np.isnan(values)
    if valid.all():
        # Every point has the same times, so one column stands for them all.
        valid = np.ones((len(values), 1), bool)
    else:
        values = np.where(valid, values, 0)
    counts = in_step @ valid
    mean = ratio(in_step @ values, counts)
    if not detrend:
        return Climatology(mean)
    mean_time = ratio((in_step * times) @ valid, counts)
    elapsed = np.where(valid, times[:, None] - mean_time[step], 0)
    slope = ratio(sum_of_products(elapsed, values), sum_of_products(elapsed, elapsed))
    return Climatology(mean, mean_time, slope)


def yearly_anomalies(values: np.ndarray, training: int, detrend: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Anomalies from the climatology of the first `training` years.

    Parameters
    ----------
    values : (year, point)

    Returns
    -------
    anomalies : (year, point)
        In the units of `values`, and zero at gaps.
    mean : (point)
        Of the training years.
    """
    years = np.arange(len(values))
    climatology = fit_climatology(values[:training], years[:training], detrend)
    anomalies = values - climatology.at(years)
    anomalies[np.isnan(anomalies)] = 0
    return anomalies, climatology.mean[0]


def monthly_climatology(
    values: np.ndarray, months: np.ndarray, training: np.ndarray, detrend: bool, ahead: int = 0
) -> np.ndarray:
    """Each calendar month's mean over the training months, with a common trend if asked.

    Parameters
    ----------
    values : (month, point)
    months : (month) of int
        Consecutive, as 12 × year + month.
    training : (month) of bool
    ahead
        How many months past the end to carry the climatology.

    Returns
    -------
    (month + ahead, point), in the units of `values`.
    """
    climatology = fit_climatology(values[training], months[training], detrend, cycle=12)
    return climatology.at(np.arange(months[0], months[-1] + 1 + ahead))


def sum_of_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Σ over time of two (time, point) arrays' product, without forming it."""
    return np.einsum("tp,tp->p", first, second)


@dataclass(frozen=True)
class Moments:
    """Of the valid values y and their years t, over some years of each (case, site). Variances divide by `count`."""

    count: np.ndarray
    mean_t: np.ndarray
    mean_y: np.ndarray
    variance_t: np.ndarray
    variance_y: np.ndarray
    covariance: np.ndarray

    def variance_about(self, slope: np.ndarray) -> np.ndarray:
        """Of y about a line of this slope through its mean."""
        return np.maximum(self.variance_y - 2 * slope * self.covariance + slope**2 * self.variance_t, 0)


def moments(values: np.ndarray, years: np.ndarray, chosen: np.ndarray) -> Moments:
    """Of `values` (year, site) in `years` (year), over the `chosen` (case, year)."""
    valid = ~np.isnan(values)
    weights = chosen.astype(float)
    # Squares are taken about an early value, as those of kelvin or of calendar years would lose digits.
    origin = np.take_along_axis(values, valid.argmax(axis=0)[None], axis=0)
    y = np.where(valid, values - origin, 0).astype(float, copy=False)
    t = years - years[0]
    present = valid[:, :1] if valid.all() else valid
    count = weights @ present
    mean_t = ratio((weights * t) @ present, count)
    mean_y = ratio(weights @ y, count)
    return Moments(
        count=np.broadcast_to(count, mean_y.shape),
        mean_t=mean_t + years[0],
        mean_y=mean_y + origin,
        variance_t=ratio((weights * t**2) @ present, count) - mean_t**2,
        variance_y=np.maximum(ratio(weights @ y**2, count) - mean_y**2, 0),
        covariance=ratio((weights * t) @ y, count) - mean_t * mean_y,
    )


class TrustedTrend(NamedTuple):
    """(case, site) each: the slope a year, its error variance, and its `share` of the least-squares slope."""

    slope: np.ndarray
    error_variance: np.ndarray
    share: np.ndarray


def trusted_trend(values: np.ndarray, years: np.ndarray, chosen: np.ndarray, is_warming: bool = False) -> TrustedTrend:
    """The least-squares slope, shrunk to zero unless it stands out from noise.

    Parameters
    ----------
    values : (year, site)
    years : (year)
    chosen : (case, year) of bool
        The years that each case's line is fitted to.
    is_warming
        Whether a rise is expected. It then counts in full from one standard error on.
    """
    fit = moments(values, years, chosen)
    slope = ratio(fit.covariance, fit.variance_t)
    noise = fit.variance_about(slope)

    # Slow swings mimic a trend. The residuals' lag-1 correlation ρ follows from the variance of the steps between
    # successive years, 2σ²(1 − ρ), and widens the slope's error by (1 + ρ)/(1 − ρ).
    steps = moments(np.diff(values, axis=0), years[1:], chosen[:, 1:] & chosen[:, :-1])
    persistence = np.nan_to_num(1 - ratio(steps.variance_y, 2 * noise)).clip(0, _MOST_PERSISTENCE)
    plain_error_variance = ratio(noise, (fit.count - 2) * fit.variance_t)
    error_variance = plain_error_variance * (1 + persistence) / (1 - persistence)

    # No trust at two standard errors, 80% at three, and 94% at four.
    doubt = ratio(_STANDARD_ERRORS**2 * error_variance, slope**2)
    trust = np.nan_to_num(1 - doubt.clip(0, 1) ** 2)
    if is_warming:
        trust = np.fmax(trust, ratio(slope, np.sqrt(plain_error_variance.clip(0))).clip(0, 1))
    # The part of a trusted slope that is held back is uncertainty too.
    uncertainty = trust * (error_variance + (1 - trust) * slope**2)
    return TrustedTrend(np.nan_to_num(trust * slope), np.nan_to_num(uncertainty), trust)


def trusted_departures(values: np.ndarray, years: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(year, site) each: the `trusted_trend` of the `chosen` (year) years about their mean, and its error variance."""
    slope, error_variance, _ = trusted_trend(values, years, chosen[None])
    is_fitted = chosen[:, None] & ~np.isnan(values)
    from_middle = years[:, None] - ratio(years @ is_fitted, is_fitted.sum(axis=0))
    return slope * np.nan_to_num(from_middle), error_variance * np.nan_to_num(from_middle) ** 2


def bending_trend(values: np.ndarray, years: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(wanted year, site): the local straight line through `values` (year, site) about each of the `wanted` years."""
    # Beyond the record, the line of its nearest end runs on.
    centres = wanted.clip(years.min(), years.max())
    fit = moments(values, years, np.exp(-(((centres[:, None] - years) / _BENDING_YEARS) ** 2) / 2))
    return fit.mean_y + np.nan_to_num(ratio(fit.covariance, fit.variance_t)) * (wanted[:, None] - fit.mean_t)


@dataclass(frozen=True)
class FollowedTrend:
    """The `share` of the bending trend that is followed, over the training `years` and then the year forecast."""

    years: np.ndarray
    share: float

    def of(self, values: np.ndarray) -> np.ndarray:
        """(year, ...) in all the years, about the mean of the training years' `values` (year, ...)."""
        columns = values.reshape(len(values), -1)
        departures = bending_trend(columns, self.years[:-1], self.years) - mean(columns)
        return (self.share * np.nan_to_num(departures)).astype(values.dtype).reshape(-1, *values.shape[1:])

    def removed_from(self, values: np.ndarray) -> np.ndarray:
        """`values` (year, ...) are of the training years, with or without the year forecast."""
        if not self.share or not values.size:
            return values
        return values - self.of(values[: self.years.size - 1])[: len(values)]

    def widening(self) -> float:
        """√(1 + Σh²), where h are the weights on years of the trend's level in the year forecast."""
        weights = self.share * bending_trend(np.eye(self.years.size - 1), self.years[:-1], self.years[-1:])
        return float(np.sqrt(1 + np.sum(weights**2)))


def at_trend_of(year: int, values: np.ndarray, years: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`values` (year, site) as they would be at the level that the trend of the `known` (year) ones reaches in `year`.

    A yield's ups and downs grow with it, so years are scaled where the trend stays well above zero, and else shifted.
    That year's own value is unchanged.
    """
    trend = bending_trend(values[known], years[known], np.append(years, year))
    then, now = trend[:-1], trend[-1]
    is_positive = np.minimum(then[known].min(axis=0), now) > 0.1 * then[known].max(axis=0)
    return np.where(is_positive, values * ratio(now, then), values + now - then).astype(values.dtype)
