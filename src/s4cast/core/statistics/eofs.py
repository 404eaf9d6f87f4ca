"""Empirical orthogonal functions: the series of many folds at once, or the patterns of one field.

For anomalies X (time, point), the EOFs are the eigenvectors of XᵀX, and their series are those of XXᵀ.
"""

import numpy as np

from s4cast.core.seasonal.time_space import EXACT, Folds, Gram, divide_or_zero, leading, times

# With more times and more points than this, iteration is quicker than forming either product.
_LARGEST_DENSE = 1500


def principal_series(gram: Gram, training: np.ndarray, count: int, tolerance: float = EXACT) -> np.ndarray:
    """The leading principal components of each fit, from its own training years.

    Parameters
    ----------
    gram : (year, year)
        XXᵀ of the weighted field, or one for each fit.
    training : (fit, year) of bool

    Returns
    -------
    (fit, EOF, year)
        Centred and of unit length over the training years. Other years are projected on the same EOFs. An EOF that
        the field does not have is zero.
    """
    folds = Folds(training)

    def covariance(series: np.ndarray, fits: np.ndarray) -> np.ndarray:
        product = times(folds.project(series, fits), gram, fits)
        return folds.project(product, fits)

    variances, series = leading(covariance, len(training), training.shape[1], count, tolerance)
    # The EOF is Xᵀs / √λ, so every year's projection on it, over √λ, is XXᵀs / λ.
    projections = folds.centre(times(folds.project(series), gram))
    return divide_or_zero(projections, variances[:, :, None])


def eofs(field: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The leading EOFs of one field.

    Parameters
    ----------
    field : (time, point)
        Weighted anomalies, without gaps.

    Returns
    -------
    patterns : (EOF, point)
        Orthonormal, each signed so that its largest loading is positive.
    variance_fraction : (EOF)
    """
    steps, points = field.shape
    if min(steps, points) > _LARGEST_DENSE:
        variances, patterns = _by_iteration(field, count)
    elif points < steps:
        variances, patterns = _largest_eigenpairs(field.T @ field, count)
    else:
        variances, series = _largest_eigenpairs(field @ field.T, count)
        patterns = series @ field / np.sqrt(np.maximum(variances, 1e-300))[:, None]
    largest_loading = patterns[np.arange(count), np.abs(patterns).argmax(axis=1)]
    return patterns * np.sign(largest_loading)[:, None], variances / np.vdot(field, field)


def _largest_eigenpairs(product: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    # SciPy takes longer to load than a seasonal study, which never comes here, takes to find its modes.
    from scipy.linalg import eigh

    size = len(product)
    values, vectors = eigh(product, subset_by_index=(size - count, size - 1))
    return values[::-1], vectors.T[::-1]


def _by_iteration(field: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).standard_normal(min(field.shape))
    _, singular_values, patterns = svds(field, count, v0=start)
    order = np.argsort(-singular_values)
    return singular_values[order] ** 2, patterns[order]
