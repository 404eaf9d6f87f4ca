"""The dated hindcast, in which every model ends."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import Season, iso
from s4cast._quantity import Quantity
from s4cast.core.statistics import scores
from s4cast.results.summary import Dates, Scheme


@dataclass(frozen=True)
class Hindcast:
    """Forecasts and their outcomes, by target and site.

    The coordinate `target` is the last month of each period forecast, counted as 12 × year + month, in ascending order.
    A forecast that is to be issued is the last target, and has no outcome.

    Attributes
    ----------
    forecast : (..., target, site)
        Anomalies from each target's normal; NaN where none was made. Leading dimensions hold rival forecasts.
    observed : (target, site)
        The record, in absolute units. Years that were only trained on belong here too.
    length
        Months in the period forecast.
    lead
        Whole months between the last month that a forecast knows and the first that it forecasts.
    scheme
        How the forecasts were kept from their own outcomes. "real-time" ones know only earlier targets.
    reference : (target, target) of bool
        The years that make each target's normal and terciles. None if `observed` is already an anomaly from a
        climatology of the model's own.
    units, quantity
        Those of `observed`.
    spread : (..., target, site), optional
        The standard deviation of the error, for a model that knows its own.
    scales : (number, target, site), optional
        Where `forecast` and `spread` are normal scores instead: each one's `ScoreScale`, packed.
    training : (target) of bool, optional
        The only targets that may be learnt from, where some are there for a normal alone.
    """

    forecast: xr.DataArray
    observed: xr.DataArray
    length: int
    lead: int
    scheme: Scheme
    reference: np.ndarray | None
    units: str
    quantity: Quantity
    spread: xr.DataArray | None = None
    scales: np.ndarray | None = None
    training: np.ndarray | None = None

    @property
    def targets(self) -> np.ndarray:
        return self.observed["target"].values

    @property
    def years(self) -> np.ndarray:
        """The year of each target's last month."""
        return self.targets // 12

    @property
    def issue_months(self) -> np.ndarray:
        """The month in which each forecast is issued: the one after the last that it knows."""
        return self.targets - self.length + 1 - self.lead

    @property
    def rivals(self) -> dict[str, int]:
        """The sizes of the forecast's leading dimensions."""
        return {str(dim): size for dim, size in self.forecast.sizes.items() if dim not in ("target", "site")}

    def known(self) -> np.ndarray:
        """(target, target): the outcomes that each forecast may learn from."""
        if self.scheme == "real-time":
            known = self.targets < np.minimum(self.issue_months, self.targets)[:, None]
        else:
            known = self.targets != self.targets[:, None]
        return known if self.training is None else known & self.training

    def dates(self) -> Dates:
        """When the last forecast is issued, for which months, and against which years; as saved in the summary."""
        last = int(self.targets[-1])
        dates: Dates = {
            "season": str(Season(last % 12, self.length)),
            "year": last // 12,
            "first_month": iso(last - self.length + 1),
            "last_month": iso(last),
            "issued": iso(int(self.issue_months[-1])),
        }
        if self.reference is not None:
            years = self.years[self.reference[-1]]
            dates["normal"] = [int(years[0]), int(years[-1])]
        return dates

    def means(self, each_areas: Iterable[np.ndarray]) -> "Hindcast":
        """The hindcast of some means, each as one site. Each has its (site) weights, which are zero outside it."""
        forecasts, observed = zip(*map(self._mean, each_areas), strict=True)
        rivals = {dim: self.forecast[dim].values for dim in self.rivals}
        return replace(
            self,
            forecast=by_target(np.stack(forecasts, axis=-1), self.targets, **rivals),
            observed=by_target(np.stack(observed, axis=-1), self.targets),
            spread=None,
        )

    def _mean(self, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The forecast (..., target) and the observed (target) mean."""
        inside = np.flatnonzero(areas)
        forecast = np.empty(self.forecast.shape[:-1])
        for target, maps in enumerate(np.moveaxis(self.forecast.values, -2, 0)):
            forecast[..., target] = scores.mean(maps[..., inside], areas[inside], axis=-1)
        is_forecast = ~np.isnan(forecast).reshape(-1, self.targets.size).all(axis=0)
        known_to_all = int(np.argmax(is_forecast)) if self.scheme == "real-time" else self.targets.size
        return forecast, area_series(self.observed.values[:, inside], areas[inside], known_to_all)


def by_target(values: np.ndarray, targets: np.ndarray, **rivals: Any) -> xr.DataArray:
    """Label (..., target, site) values for a `Hindcast`. Each keyword names a leading dimension, with its labels."""
    return xr.DataArray(values, {**rivals, "target": targets}, (*rivals, "target", "site"))


def area_series(values: np.ndarray, areas: np.ndarray, known_to_all: int) -> np.ndarray:
    """The area mean of (year, site) values, such that a wet site's absence does not make the year dry.

    Each site is measured from its usual offset from the mean. The offsets come from the first `known_to_all` years and
    are then kept up to date, so that no year's mean depends on a later one. Without gaps, this is the plain mean.
    A year that is dry wherever it was observed stays exactly zero, and amounts never go below that.
    """
    start = max(known_to_all, int(np.argmax(~np.isnan(values).all(axis=1))) + 1)
    usual = scores.mean(values[:start])
    offsets = usual - scores.mean(usual, areas)
    count = np.count_nonzero(~np.isnan(values[:start]), axis=0)
    series = np.empty(len(values))
    is_amount = not (values[:start] < 0).any()
    for year, row in enumerate(values):
        is_complete = np.array_equal(np.isnan(row), np.isnan(offsets))
        is_dry = not np.nan_to_num(row).any()
        series[year] = scores.mean(row if is_complete or is_dry else row - offsets, areas)
        if is_amount and series[year] < 0 and not (row < 0).any():
            series[year] = 0
        if year >= start and not np.isnan(series[year]):
            present = ~np.isnan(row)
            count += present
            earlier = np.nan_to_num(offsets[present])
            offsets[present] = earlier + (row[present] - series[year] - earlier) / count[present]
    return series
