"""How well calibration follows a trend: the stated chance of "above" beside how often it comes, on synthetic data."""

import numpy as np

from s4cast._quantity import TEMPERATURE
from s4cast.answers.base import Probabilities
from s4cast.core.statistics.terciles import trailing_years
from s4cast.forecasts.calibration import calibrate
from s4cast.forecasts.distributions import coming_numbers
from s4cast.forecasts.hindcast import Hindcast, by_target

YEARS = 38
SITES = 20_000
NOISE = 0.25


def stated_and_observed(degrees_a_decade):
    """Of the year after YEARS, from a model that forecasts no anomaly."""
    time = np.arange(YEARS + 1)
    values = 25 + degrees_a_decade / 10 * time[:, None] + np.random.default_rng(0).normal(0, NOISE, (time.size, SITES))
    observed = values.copy()
    observed[-1] = np.nan
    forecast = np.zeros(values.shape)
    forecast[:30] = np.nan
    targets = 12 * (1981 + time) + 8
    series = by_target(forecast, targets), by_target(observed, targets)
    hindcast = Hindcast(*series, 3, 1, "real-time", trailing_years(time.size), "degC", TEMPERATURE)
    issued = coming_numbers(calibrate(hindcast, Probabilities(), np.ones(SITES)).sites)
    _, upper = issued.tercile_limits.values
    return issued.forecast_probability.values[2].mean(), np.mean(values[-1] > upper)


if __name__ == "__main__":
    for trend in (0, 0.1, 0.3):
        stated, observed = stated_and_observed(trend)
        print(f"Synthetic, {trend} °C a decade: {stated:.0%} stated, {observed:.0%} observed")
