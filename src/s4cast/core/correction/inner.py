"""The hindcasts within one fold, from which its probabilities are calibrated. They are all solved at once."""

import numpy as np

from s4cast.core.correction.methods import METHODS, Corrected, Truncation, usable_points, varies
from s4cast.core.correction.patterns import CcaFits
from s4cast.core.seasonal.preparation import chunks
from s4cast.core.seasonal.time_space import divide_or_zero
from s4cast.core.statistics.anomalies import sum_of_products, yearly_anomalies
from s4cast.core.statistics.scores import paired


def inner_hindcasts(
    forecasts: np.ndarray,
    observed: np.ndarray,
    areas: np.ndarray,
    truncation: Truncation,
    fold: Corrected,
    local: bool,
    uncorrected_share: float,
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
    forecasts, observed = paired(forecasts, observed)
    x, _ = yearly_anomalies(forecasts, years)
    y, observed_mean = yearly_anomalies(observed, years)

    most_eofs = truncation.most_eofs(years - 1, int(is_usable.sum()))
    fits = CcaFits((x * areas) @ x.T, (y * areas) @ y.T, ~np.eye(years, dtype=bool), np.arange(years), most_eofs)
    weights = fits.weights()
    # Positions along the axes of EOFs and modes.
    eofs, modes = np.minimum(fold.cca, most_eofs) - 1
    plus_eofs, plus_modes = np.minimum(fold.cca_plus, most_eofs) - 1
    cca_plus = weights[:, plus_eofs, plus_modes] @ y
    for part in chunks(4 * years * most_eofs, points) if local else ():
        cca_plus[:, part] += fits.local_term(x[:, part], y[:, part])[:, plus_eofs]

    # Anomalies sum to zero, so the other years' mean is −1 / (n − 1) times the year's own.
    y_mean = -y / (years - 1)
    x_left_out = x * years / (years - 1)
    slope = divide_or_zero(sum_of_products(x, y) - x_left_out * y, sum_of_products(x, x) - x_left_out * x)
    uncorrected = y_mean + x_left_out
    anomalies = {
        "uncorrected": uncorrected,
        "gridpoint": y_mean + slope * x_left_out,
        "cca": weights[:, eofs, modes] @ y,
        "cca+": cca_plus,
        "combined": uncorrected_share * uncorrected + (1 - uncorrected_share) * (truncation.averaged(weights) @ y),
    }
    values = observed_mean + np.where(is_constant, 0, [anomalies[method] for method in METHODS])
    return np.where(is_gap, np.nan, values)
