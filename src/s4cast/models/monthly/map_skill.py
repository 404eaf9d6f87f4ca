"""The skill of forecast fields at each point, from sums that grow a fold at a time, so that no forecast is kept."""

import numpy as np

from s4cast.core.statistics.scores import ratio


class MapSkill:
    """Sums of forecast (f) and observed (o) anomalies over the starts, each as (method, map lead, point)."""

    def __init__(self, methods: int, leads: int, points: int) -> None:
        self.count, self.f, self.o, self.ff, self.oo, self.fo = np.zeros((6, methods, leads, points))

    def add(self, method: int, lead: int, forecast: np.ndarray, observed: np.ndarray) -> None:
        """Add (start, point) anomalies at these positions along the first two axes. Pairs with a NaN are left out."""
        valid = ~np.isnan(forecast) & ~np.isnan(observed)
        f = np.where(valid, forecast, 0)
        o = np.where(valid, observed, 0)
        self.count[method, lead] += valid.sum(axis=0)
        self.f[method, lead] += f.sum(axis=0)
        self.o[method, lead] += o.sum(axis=0)
        self.ff[method, lead] += np.einsum("sp,sp->p", f, f)
        self.oo[method, lead] += np.einsum("sp,sp->p", o, o)
        self.fo[method, lead] += np.einsum("sp,sp->p", f, o)

    def correlation(self) -> np.ndarray:
        """Pearson's."""
        covariance = self.count * self.fo - self.f * self.o
        forecast_variance = self.count * self.ff - self.f**2
        observed_variance = self.count * self.oo - self.o**2
        return ratio(covariance, np.sqrt(np.maximum(forecast_variance * observed_variance, 0)))

    def rmse_skill(self) -> np.ndarray:
        """1 − RMSE / RMSE of climatology."""
        squared_errors = np.maximum(self.ff - 2 * self.fo + self.oo, 0)
        return 1 - np.sqrt(ratio(squared_errors, self.oo))
