"""The hindcasts within one fold, from which its probabilities are calibrated. They are all solved at once."""

import numpy as np

from s4cast.core.correction.methods import METHODS, Corrected, Truncation, paired_anomalies, usable_points
from s4cast.core.correction.patterns import CcaFits
from s4cast.core.seasonal.preparation import chunks
from s4cast.core.seasonal.time_space import divide_or_zero
from s4cast.core.statistics.anomalies import sum_of_products
from s4cast.core.statistics.gaps import fill_gaps
from s4cast.core.statistics.scores import varies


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
