"""The coming season's outlook from each selection and period."""

from dataclasses import replace

import numpy as np
import xarray as xr

from s4cast.core.forecast import STRATEGIES
from s4cast.core.significance import Test
from s4cast.core.stationarity import PERIODS
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import other_years
from s4cast.forecasts.calibration import Calibration, calibrate
from s4cast.forecasts.distributions import Forecasts
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.forecasts.issue import issue
from s4cast.forecasts.scoring.hindcasts import Scoring
from s4cast.models.labels import Maps
from s4cast.models.seasonal.inputs import SeasonalData
from s4cast.models.seasonal.real_time import RealTime

_BY = "selection period"
_BY_YEAR = {"mean_probability": "real_time_probability", "area_hindcast_probability": "real_time_area_probability"}
# The strategy whose past errors each period's forecast learns from.
_LEARNS_FROM = {"SC": "regime", "NSC": "regime", "EP": "EP"}


def add_outlook(maps: Maps, inputs: SeasonalData, forecasts: RealTime, test: Test) -> None:
    """Issue the coming forecast of each period, and score the past ones of each strategy."""
    result = maps.result

    def calibrated(hindcast: Hindcast) -> Forecasts:
        sites = maps.sites
        return calibrate(hindcast, inputs.answers.probabilities, sites.areas(), inputs.in_region, sites.zone_areas())

    hindcast = _hindcast_by_period(result.data, forecasts)
    coming = calibrated(hindcast)
    past = calibrated(forecasts.hindcast) if forecasts.past.size else None
    issued = issue(coming, past, Scoring(test.alpha, test.seed))
    if past is not None:
        result.label("strategy", STRATEGIES, "which years each real-time forecast trains on")
        issued = issued.rename(site_rpss="real_time_rpss")
        for name, saved_as in _BY_YEAR.items():
            issued[saved_as] = issued[name].isel(target=slice(-1)).rename(target="year")
        issued = issued.drop_dims("target")
    maps.include(issued)

    assert isinstance(coming.sites, Calibration)
    units = hindcast.units
    mean = scores.mean(forecasts.coming, inputs.index_areas, axis=-1)
    result.add("forecast_year", "", inputs.forecast_year, "year of the forecast season's last month")
    maps.add("forecast", _BY, forecasts.coming, "the regression's anomaly from the normal, before calibration", units)
    result.add("forecast_mean", _BY, mean, "area mean of forecast", units)
    result.add(
        "forecast_signal_weight", _BY, coming.sites.last_signal_weight, "share of forecast that the outlook trusts"
    )
    amplitude = np.full(result.data["mode_correlation"].shape, np.nan)
    for selection, row in enumerate(forecasts.regressions):
        if row[-1] is not None:
            amplitude[selection] = row[-1].amplitude
    result.add("forecast_u", f"{_BY} mode", amplitude, "the forecast year's U, in standard deviations")
    regime = forecasts.regimes()[:, -1]
    result.add("forecast_regime", "selection", regime, "the period that the latest window points to")


def _hindcast_by_period(data: xr.Dataset, forecasts: RealTime) -> Hindcast:
    """The coming forecasts, after the out-of-sample ones that they learn from.

    Those are the real-time forecasts or, where too few were made, the paper's cross-validated hindcast.
    """
    hindcast = forecasts.hindcast
    if forecasts.has_own_errors:
        values = hindcast.forecast.sel(strategy=[_LEARNS_FROM[period] for period in PERIODS]).values
    else:
        selections, periods, sites = forecasts.coming.shape
        years = data.sizes["year"]
        values = np.empty((selections, periods, years + 1, sites), forecasts.coming.dtype)
        values[:, :, :years] = data["hindcast"].values.reshape(selections, periods, years, sites)
        # A year's own normal leaves it out, which moves the mean by its anomaly over n − 1.
        values[:, :, :years] += np.nan_to_num(data["observed"].values.reshape(years, sites)) / (years - 1)
        reference = other_years(np.arange(years + 1) < years)
        assert hindcast.reference is not None
        reference[-1] = hindcast.reference[-1]
        hindcast = replace(hindcast, scheme="leave-one-out", reference=reference)
    values[:, :, -1] = forecasts.coming
    forecast = by_target(values, hindcast.targets, selection=data["selection"].values, period=list(PERIODS))
    return replace(hindcast, forecast=forecast)
