"""Is gridpoint regression worth its sampling error? Section 3 of Tippett et al. (2005), for y = a x + e."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.scores import correlation, mean, paired, ratio

CORRELATIONS = np.linspace(0.025, 0.975, 39)
RATIOS = np.linspace(0.05, 1.5, 30)


@dataclass(frozen=True)
class Worth:
    """By point. `break_even` is n times the left side of equation 9: above 1, regression is expected to help."""

    correlation: np.ndarray
    spread_ratio: np.ndarray
    expected_rmse: np.ndarray
    break_even: np.ndarray


def worth(forecasts: np.ndarray, observed: np.ndarray) -> Worth:
    """From (year, point) fields."""
    x, y = (field - mean(field) for field in paired(forecasts, observed))
    years, r = (~np.isnan(x)).sum(axis=0), correlation(x, y)
    spread_ratio = np.sqrt(ratio(mean(x**2), mean(y**2)))
    in_sample = mean(y**2) * (1 - r**2)
    # With a = r / ratio, (a − 1)² σx² / σy² is (r − ratio)².
    return Worth(
        r,
        spread_ratio,
        np.sqrt(ratio((years + 1) * in_sample, years - 2)),
        ratio(years * (r - spread_ratio) ** 2, 1 - r**2),
    )


def monte_carlo(years: int, simulations: int, seed: int) -> dict[str, np.ndarray]:
    """The paper's Figures 1 and 2 on (CORRELATIONS, RATIOS), as shares of the observed variance or as probabilities.

    Each depends on the two only through θ = (a − 1) σx / σ, so one set of standard samples serves the whole plane.
    """
    x, e = np.random.default_rng([seed, 6]).standard_normal((2, simulations, years))
    cross, squares = (x * e).sum(axis=1, keepdims=True), (x * x).sum(axis=1, keepdims=True)
    penalty = (cross / squares)[:, 0] ** 2
    validated = ((e - x * (cross - x * e) / (squares - x * x)) ** 2).mean(axis=1)
    plain, names = (
        (e * e).mean(axis=1),
        ("gain", "worst_gain", "chance", "validated_gain", "validated_chance", "deciding_gain"),
    )
    rows = []
    for r in CORRELATIONS:
        noise, theta = 1 - r**2, ((r - RATIOS) / np.sqrt(1 - r**2))[:, None]
        gain = noise * (theta**2 - penalty)
        apparent = noise * (theta**2 * squares.T / years + 2 * theta * cross.T / years + plain - validated)
        by_sample = (gain > 0, apparent, apparent > 0, -gain * (apparent <= 0))
        rows.append([gain.mean(axis=1), np.quantile(gain, 0.1, axis=1), *(each.mean(axis=1) for each in by_sample)])
    return dict(zip(names, np.array(rows).swapaxes(0, 1), strict=True))


def validation_bias(years: int, simulations: int, seed: int) -> np.ndarray:
    """The paper's Figure 3: leave-one-out correlation less the sample's own, which is each of CORRELATIONS."""
    x, e = np.random.default_rng([seed, 7]).standard_normal((2, years, simulations))
    x, e = x - x.mean(axis=0), e - e.mean(axis=0)
    x /= np.linalg.norm(x, axis=0)
    e -= x * (x * e).sum(axis=0)
    e /= np.linalg.norm(e, axis=0)
    leverage, bias = 1 / years + x**2, []
    for r in CORRELATIONS:
        residual = np.sqrt(1 - r**2) * e
        y = r * x + residual
        bias.append(correlation(y - residual / (1 - leverage), y).mean() - r)
    return np.array(bias)
