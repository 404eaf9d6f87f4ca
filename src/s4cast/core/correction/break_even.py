"""When does gridpoint regression gain more than its sampling error costs? Section 3 of Tippett et al. (2005).

The observation is y = a x + e, for a forecast x and noise e. Regression estimates a from n years; the uncorrected
forecast takes it to be 1. r is the correlation of x and y, and the spread ratio is σx / σy, so that a = r / ratio.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.statistics.scores import correlation, mean, paired, ratio

CORRELATIONS = np.linspace(0.025, 0.975, 39)
RATIOS = np.linspace(0.05, 1.5, 30)


@dataclass(frozen=True)
class BreakEven:
    """What the sample says at each point.

    Attributes
    ----------
    correlation, spread_ratio : (point)
    expected_rmse : (point)
        Of regression, out of sample (equation 6), in the observations' units.
    margin : (point)
        n times the left side of equation 9. Above 1, regression is expected to help.
    """

    correlation: np.ndarray
    spread_ratio: np.ndarray
    expected_rmse: np.ndarray
    margin: np.ndarray


def break_even(forecasts: np.ndarray, observed: np.ndarray) -> BreakEven:
    """Apply the break-even rule to two (year, point) fields in the same units. Gaps are NaN."""
    forecasts, observed = paired(forecasts, observed)
    years = np.count_nonzero(~np.isnan(forecasts), axis=0)
    r = correlation(forecasts, observed)
    forecast_variance = mean((forecasts - mean(forecasts)) ** 2)
    observed_variance = mean((observed - mean(observed)) ** 2)
    spread_ratio = np.sqrt(ratio(forecast_variance, observed_variance))
    residual_variance = observed_variance * (1 - r**2)
    expected_rmse = np.sqrt(ratio((years + 1) * residual_variance, years - 2))
    # (a − 1)² σx² / σe² = (r − ratio)² / (1 − r²)
    margin = ratio(years * (r - spread_ratio) ** 2, 1 - r**2)
    return BreakEven(r, spread_ratio, expected_rmse, margin)


def monte_carlo(years: int, simulations: int, seed: int) -> dict[str, np.ndarray]:
    """The paper's Figures 1 and 2: what regression gains over the uncorrected forecast, in samples of `years`.

    With x and e in standard deviations, the uncorrected error is θx + e, where θ = (a − 1) σx / σe. Regression's error
    does not depend on θ, so one set of standard samples serves the whole plane.

    Returns
    -------
    Arrays on (CORRELATIONS, RATIOS). Gains are falls in error variance, as shares of the observed variance.

    gain, worst_gain, chance
        The true gain's mean, its 10th percentile, and the probability that it is positive.
    validated_gain, validated_chance
        The same mean and probability, as leave-one-out validation reports them.
    deciding_gain
        What is gained by correcting only when validation says so, against always correcting.
    """
    x, e = np.random.default_rng([seed, 6]).standard_normal((2, simulations, years))
    sum_xe = (x * e).sum(axis=1)
    sum_xx = (x * x).sum(axis=1)
    slope_error = sum_xe / sum_xx
    left_out_slope_error = (sum_xe[:, None] - x * e) / (sum_xx[:, None] - x * x)
    validated_mse = ((e - x * left_out_slope_error) ** 2).mean(axis=1)
    noise_mse = (e * e).mean(axis=1)

    rows = []
    for r in CORRELATIONS:
        noise_variance = 1 - r**2
        theta = (r - RATIOS[:, None]) / np.sqrt(noise_variance)
        uncorrected_mse = theta**2 * sum_xx / years + 2 * theta * sum_xe / years + noise_mse
        # Both are (ratio, simulation).
        gain = noise_variance * (theta**2 - slope_error**2)
        validated_gain = noise_variance * (uncorrected_mse - validated_mse)
        rows.append(
            {
                "gain": gain.mean(axis=1),
                "worst_gain": np.quantile(gain, 0.1, axis=1),
                "chance": (gain > 0).mean(axis=1),
                "validated_gain": validated_gain.mean(axis=1),
                "validated_chance": (validated_gain > 0).mean(axis=1),
                "deciding_gain": np.where(validated_gain > 0, 0, -gain).mean(axis=1),
            }
        )
    planes = {}
    for name in rows[0]:
        planes[name] = np.array([row[name] for row in rows])
    return planes


def validation_bias(years: int, simulations: int, seed: int) -> np.ndarray:
    """The paper's Figure 3: the mean leave-one-out correlation less the sample's own, for each of CORRELATIONS."""
    x, e = np.random.default_rng([seed, 7]).standard_normal((2, years, simulations))
    # With x and e centred, orthogonal and of unit length, r x + √(1 − r²) e correlates with x at exactly r.
    x -= x.mean(axis=0)
    x /= np.linalg.norm(x, axis=0)
    e -= e.mean(axis=0)
    e -= x * (x * e).sum(axis=0)
    e /= np.linalg.norm(e, axis=0)
    leverage = 1 / years + x**2
    bias = []
    for r in CORRELATIONS:
        residual = np.sqrt(1 - r**2) * e
        observed = r * x + residual
        hindcast = observed - residual / (1 - leverage)
        bias.append(correlation(hindcast, observed).mean() - r)
    return np.array(bias)
