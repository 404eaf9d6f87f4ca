"""Climatologies, with a linear trend if asked, and anomalies from them. Gaps are NaN, and are left out of every fit."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.statistics.scores import ratio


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
