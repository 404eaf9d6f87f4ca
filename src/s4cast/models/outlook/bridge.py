"""The bridge: the models' forecast of the season's SST, read through the link that the whole observed record teaches.

The Gaussian process is fitted again, with the observed SST of the season itself as its ocean. In the year forecast,
the models' SST stands in for the observed:

    SST = the observed mean of the hindcast years + slope × the models' anomaly from their hindcasts

One slope, of observed on forecast anomalies, serves all the points.
"""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._drivers import NINO, OF_SST, SST, TENDENCY, TROPICS, Driver, Features
from s4cast.core.outlook.combination import FEWEST_HINDCASTS, MOST_FREEDOM
from s4cast.core.outlook.covariances import anomalies
from s4cast.core.statistics import scores
from s4cast.data.records.outlook_timing import Timing
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Sites, regrid
from s4cast.models.outlook.dynamical import System
from s4cast.models.outlook.inputs import Predictand, distance_from, read_coarse, sst_of

# The bridge's share in the forecast, where a model's SST has followed the observed.
_MOST_SHARE = 0.5


@dataclass(frozen=True)
class Bridge:
    """The season's SST within 30° of the equator, at `sites` so many degrees' `distance` from the region.

    Attributes
    ----------
    observed : (row, point)
        So many `earlier` years of a background, and then the predictand's rows. The year forecast is NaN.
    models : (row, point) each
        By name, and by the predictand's rows.
    """

    sites: Sites
    distance: np.ndarray
    earlier: int
    observed: np.ndarray
    models: dict[str, np.ndarray]

    def ocean(self, rows: np.ndarray) -> tuple[dict[Driver, Features], float]:
        """The drivers' features in the earlier years and then the `rows`, and the bridge's share in the forecast."""
        observed = self.observed[self.earlier + rows[:-1]]
        models = [values[rows] for values in self.models.values()]
        forecast, trust = calibrated_sst(observed, models, self.sites.areas())
        if not trust:
            return {}, 0
        sst = self._sst(np.vstack([self.observed[: self.earlier], observed, forecast]), rows)
        features = {driver: driver.features(sst) for driver in OF_SST if driver.features and driver is not TENDENCY}
        return features, _MOST_SHARE * trust

    def enso(self, name: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ENSO's index (row) in one model, and as observed at that model's points."""
        model = self.models[name][rows]
        observed = np.where(np.isnan(model[-1]), np.nan, self.observed[self.earlier + rows])
        observed[-1] = model[-1]
        return self._sst(model, rows).relative(NINO), self._sst(observed, rows).relative(NINO)

    def reading(self, name: str, rows: np.ndarray, predictand: np.ndarray) -> np.ndarray:
        """(row): one model's SST, projected on the other years' covariance of observed SST with the `predictand`."""
        model = self.models[name][rows]
        observed = anomalies(self.observed[self.earlier + rows], rows, detrend=True)[:-1]
        likeness = anomalies(model, rows) * self.sites.areas() @ observed.T
        np.fill_diagonal(likeness, 0)
        series = likeness @ anomalies(predictand[:, None], rows, detrend=True)[:-1, 0]
        return np.where(np.isnan(model).all(axis=1), np.nan, series)

    def _sst(self, maps: np.ndarray, rows: np.ndarray) -> SST:
        """Each year's map stands for all of its months. Only the points that the last map has are used."""
        is_forecast = ~np.isnan(maps[-1])
        months = np.repeat(np.arange(len(maps))[:, None], 3, axis=1)
        sst = sst_of(self.sites, np.where(is_forecast, maps, np.nan), months, self.distance)
        # A model of one basin gives no tropical mean.
        has_most_seas = 2 * is_forecast.sum() > np.count_nonzero(~np.isnan(self.observed[self.earlier + rows[0]]))
        return replace(sst, circles_the_globe=sst.circles_the_globe and has_most_seas)


def read_bridge(
    record: Record, systems: list[System], predictand: Predictand, years: np.ndarray, timing: Timing
) -> Bridge | None:
    """From the observed SST's `record`, for a background's `years` or the predictand's. None if no model has SST."""
    of_sst = {system.name: system.sst for system in systems if system.sst}
    if not of_sst:
        return None
    # (year, month of the season)
    months = 12 * years[:-1, None] + timing.season.last - np.arange(timing.season.length)[::-1]
    wanted, places = np.unique(months, return_inverse=True)
    whole, maps = read_coarse(record, wanted)
    sites = Sites(whole.lat[np.abs(whole.lat) <= TROPICS], whole.lon)
    if not sites.size:
        return None
    maps = maps[:, np.abs(whole.points()[0]) <= TROPICS]
    observed = np.pad(maps[places.reshape(months.shape)].mean(axis=1), ((0, 1), (0, 0)), constant_values=np.nan)
    is_sea = ~np.isnan(observed).all(axis=0)
    models = {name: np.where(is_sea, regrid(values, own, sites), np.nan) for name, (own, values) in of_sst.items()}
    distance = distance_from(sites, predictand.sites, predictand.areas)
    return Bridge(sites, distance, years.size - predictand.years.size, observed, models)


def calibrated_sst(observed: np.ndarray, models: list[np.ndarray], areas: np.ndarray) -> tuple[np.ndarray, float]:
    """The `models`' mean forecast (point), and how far it is trusted, from 0 to 1.

    `observed` (year, point) has the training years, and each model those and then the year forecast. A model is not
    trusted where its pooled correlation with the observed is what chance gives, and is in full at twice that.
    """
    trusts = []
    total_weight, total_anomaly, total_level = np.zeros((3, len(observed) + 1, areas.size))
    for model in models:
        years = np.flatnonzero(~np.isnan(model[:-1] + observed).all(axis=1))
        if years.size < FEWEST_HINDCASTS or np.isnan(model[-1]).all():
            continue
        rows = np.append(years, -1)
        level = scores.mean(observed[years])
        anomaly = model[rows] - scores.mean(model[years])
        correlation = scores.correlation(anomaly[:-1].ravel(), (observed[years] - level).ravel())
        trust = np.nan_to_num(correlation * np.sqrt(MOST_FREEDOM * years.size) - 1).clip(0, 1)
        is_known = ~np.isnan(anomaly + level)
        total_weight[rows] += trust * is_known
        total_anomaly[rows] += trust * np.where(is_known, anomaly, 0)
        total_level[rows] += trust * np.where(is_known, level, 0)
        trusts.append(float(trust))
    anomaly, level = scores.ratio(total_anomaly, total_weight), scores.ratio(total_level, total_weight)
    forecast, outcome = scores.paired(anomaly[:-1], observed - level[:-1])
    slope = scores.ratio(np.nansum(areas * forecast * outcome), np.nansum(areas * forecast**2))
    return level[-1] + np.fmax(slope, 0) * anomaly[-1], max(trusts, default=0)
