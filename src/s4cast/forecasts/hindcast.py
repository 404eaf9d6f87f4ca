"""The dated hindcast, in which every model ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import Season, iso
from s4cast._quantity import Quantity
from s4cast.core.statistics import scores
from s4cast.core.statistics.gaps import means_as_known
from s4cast.results.summary import Dates, Scheme

_FEWEST_FOR_OFFSETS = 10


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
    as_known : optional
        From a target and some sites to the record (target, site) as that target's forecast knows it, where that
        depends on a fit: a mean over sites with gaps, or a record that is moved along its trend.
    so_far : (target, site), optional
        The part of the season that is observed when it is forecast. `forecast` and `scales` are then of the rest.
    enough_years
        A site with this many reference years has terciles, also where they are under two thirds of them.
    months_to_confirm
        An outcome is known only so many months after its period.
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
    as_known: Callable[[int, slice], np.ndarray] | None = None
    so_far: np.ndarray | None = None
    enough_years: float = np.inf
    months_to_confirm: int = 0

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
            known = self.targets + self.months_to_confirm < np.minimum(self.issue_months, self.targets)[:, None]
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

    def means(self, each_areas: Sequence[np.ndarray]) -> "Hindcast":
        """The hindcast of some means, each as one site. Each has its (site) weights, which are zero outside it."""
        forecast = np.empty((*self.forecast.shape[:-1], len(each_areas)))
        for number, areas in enumerate(each_areas):
            inside = np.flatnonzero(areas)
            for target, maps in enumerate(np.moveaxis(self.forecast.values, -2, 0)):
                forecast[..., target, number] = scores.mean(maps[..., inside], areas[inside], axis=-1)
        rivals = {dim: self.forecast[dim].values for dim in self.rivals}
        records = self.mean_records(self.observed.values, each_areas)
        return replace(self.of_records(records), forecast=by_target(forecast, self.targets, **rivals), spread=None)

    def mean_records(self, values: np.ndarray, each_areas: Sequence[np.ndarray]) -> np.ndarray:
        """(target, target, mean): the means of `values` (target, site), as the forecast of each target knows them."""
        known = self.known()
        # The first years are never forecast. They are measured as the first year that is.
        first = int(np.argmax(known.sum(axis=1) >= min(_FEWEST_FOR_OFFSETS, known[-1].sum())))
        known[:first] = known[first]
        records = []
        for areas in each_areas:
            inside = np.flatnonzero(areas)
            records.append(means_as_known(values[:, inside], areas[inside], known))
        return np.stack(records, axis=-1)

    def of_records(self, records: np.ndarray) -> "Hindcast":
        """With `mean_records` for its observations. Each outcome is measured as its own forecast would measure it."""
        outcomes = np.einsum("tts->ts", records)
        is_one_record = np.array_equal(records, np.broadcast_to(outcomes, records.shape), equal_nan=True)
        as_known = None if is_one_record else lambda target, sites: records[target][:, sites]
        return replace(self, observed=by_target(outcomes, self.targets), as_known=as_known)


def by_target(values: np.ndarray, targets: np.ndarray, **rivals: Any) -> xr.DataArray:
    """Label (..., target, site) values for a `Hindcast`. Each keyword names a leading dimension, with its labels."""
    return xr.DataArray(values, {**rivals, "target": targets}, (*rivals, "target", "site"))
