"""The coming season's outlook from each selection and period, and which of them to issue."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.forecast import STRATEGIES
from s4cast.core.significance import Test
from s4cast.core.stationarity import PERIODS
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import other_years
from s4cast.forecasts.calibration import Calibration, calibrate
from s4cast.forecasts.distributions import Forecasts
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.forecasts.issue import issue
from s4cast.forecasts.skill import Scoring
from s4cast.models.labels import Maps
from s4cast.models.seasonal.inputs import SeasonalData
from s4cast.models.seasonal.real_time import FEWEST_SCORED, RealTime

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
            amplitude[selection] = row[-1].amplitude * inputs.answers.analysis.signs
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


@dataclass(frozen=True)
class Choice:
    """`has_skill` is None where real-time skill was not measured. `link_changes` is None where that was not tested."""

    selection: str
    period: str
    strategy: str
    has_forecast: bool
    has_skill: bool | None
    link_changes: bool | None


def choose(data: xr.Dataset, answers: SeasonalAnswers) -> Choice:
    """The fullest selection that can be issued, and EP unless the link is shown to change and following it paid."""
    level = alpha(answers.validation.significance)
    selections = data["selection"].values
    issued = selections[data["forecast_mean"].sel(period="EP").notnull().values]
    selection = str(issued[-1] if issued.size else selections[-1])
    own = data.sel(selection=selection)
    measured = "real_time_mean" in own and own["real_time_mean"].sel(strategy="EP").count() >= FEWEST_SCORED

    link_changes = None
    if measured and "p_non_stationarity" in own and len(answers.analysis.modes) == 1:
        link_changes = bool(own["p_non_stationarity"] <= level)
    strategy = "EP"
    if link_changes:
        rmse = own["real_time_area_rmse"].sel(estimate="value")
        if rmse.sel(strategy="regime") < rmse.sel(strategy="EP"):
            strategy = "regime"
    period = own["forecast_regime"].item() if strategy == "regime" and issued.size else "EP"

    # p_link is of the whole box, and so says nothing of an index box within it.
    is_linked = answers.predictand.index_box is None and "p_link" in own and bool(own["p_link"] <= level)
    has_skill = _has_skill(own.sel(strategy=strategy), is_linked) if measured else None
    return Choice(selection, period, strategy, bool(issued.size), has_skill, link_changes)


def _has_skill(data: xr.Dataset, is_linked: bool) -> bool:
    """Of the area mean, beyond the predictand's own past; or, as for a dipole, of the probabilities."""
    lower = data.sel(estimate="lower")
    of_mean = bool(lower["real_time_area_correlation"] > 0)
    of_probabilities = bool(lower["rpss"] > 0)
    beyond_own_past = bool(lower["real_time_partial_correlation"] > 0)
    return (of_mean and beyond_own_past) or (of_probabilities and (beyond_own_past or is_linked))
