"""The scores of monthly hindcasts, in the layout of the result file: by `start` and by `lead` from 1."""

import numpy as np

from s4cast.core.monthly import correlation_interval, forecast_mean
from s4cast.core.statistics import scores
from s4cast.models.monthly.labels import field_maps, named, phase_of
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.validation import Validation
from s4cast.results.summary import Result

_SEASONS = ("DJF", "MAM", "JJA", "SON")
_USEFUL_CORRELATION = 0.5


def add_skill(result: Result, records: MonthlyRecords, validation: Validation) -> None:
    """Add the hindcasts and their scores.

    Methods are scored on the starts that all of them could make. A forecast that diverged is scored as climatology.
    """
    hindcasts = validation.hindcasts
    units = hindcasts[0].units
    forecast = np.stack([each.forecast.isel(site=0) for each in hindcasts], axis=-1)
    observed = np.stack([each.observed.isel(site=0) for each in hindcasts], axis=-1)
    result.label_months("start", validation.start_months, "last observed month")
    result.label("method", validation.methods, "forecast method")
    for name, dims, values, long_name in (
        ("index_hindcast", "start lead", forecast[0], f"cross-validated {records.target.name} anomaly"),
        ("index_observed", "start lead", observed, "observed anomaly from the fold's climatology"),
        ("method_hindcast", "method start lead", forecast, "the hindcast of every method"),
    ):
        result.add(name, dims, values, named(records, long_name), units)
    result.add("diverged", "method start lead", validation.diverged, "the forecast left the range of the data")

    forecast = np.where(validation.diverged, 0, forecast)
    observed = np.where(np.isnan(forecast).any(axis=0), np.nan, observed)
    _add_index_scores(result, records, validation, forecast, observed)
    _add_intervals(result, forecast, observed, records.answers.seed)
    if hindcasts[0].length == 1:
        _add_three_month_scores(result, validation, forecast, observed)
    _add_map_scores(result, records, validation)

    useful_leads = _useful_leads(result, hindcasts[0].length)
    result.summary |= {
        "has_skill": useful_leads > 0,
        "useful_leads": useful_leads,
        "useful_correlation": _USEFUL_CORRELATION,
        "correlation": dict(zip(validation.methods, result.data["index_correlation"].values, strict=True)),
        "scheme": hindcasts[0].scheme,
    }


def _add_index_scores(
    result: Result, records: MonthlyRecords, validation: Validation, forecast: np.ndarray, observed: np.ndarray
) -> None:
    """Score `forecast` (method, start, lead) against `observed` (start, lead), over all starts and in groups."""
    calendar_month = validation.start_months % 12
    result.label("start_season", _SEASONS, "season of the last observed month")
    # By the suffix of the variables: their dimension, and each start's position along it.
    groupings = {
        "month": ("calendar_month", calendar_month),
        "season": ("start_season", (calendar_month + 1) % 12 // 3),
        "phase": ("phase", phase_of(validation.recent_index[:, -1], result.summary["index"]["threshold"])),
    }
    by_start = forecast.swapaxes(0, 1)
    outcomes = observed[:, None]
    for name, score, units in (
        ("correlation", scores.correlation, "1"),
        ("rmse", scores.rmse, validation.hindcasts[0].units),
        ("rmse_skill", scores.rmse_skill, "1"),
        ("mape", scores.mape, "%"),
    ):
        long_name = f"{name.replace('_', ' ')} of the index"
        result.add(f"index_{name}", "method lead", score(by_start, outcomes), named(records, long_name), units)
        for suffix, (dim, group) in groupings.items():
            by_group = [score(by_start[group == k], outcomes[group == k]) for k in range(result.data.sizes[dim])]
            grouped_name = named(records, f"{long_name}, by the {dim.replace('_', ' ')} at the start")
            values = np.stack(by_group, axis=1)
            result.add(f"index_{name}_by_{suffix}", f"method {dim} lead", values, grouped_name, units)

    # The month forecast lies `lead` months round the calendar from the start.
    by_start_month = result.data["index_correlation_by_month"].values
    rolled = [np.roll(by_start_month[:, :, lead - 1], lead, axis=1) for lead in result.data["lead"].values]
    long_name = named(records, "correlation of the index, by the calendar month that is forecast")
    result.add("index_correlation_by_target_month", "method calendar_month lead", np.stack(rolled, axis=2), long_name)


def _add_intervals(result: Result, forecast: np.ndarray, observed: np.ndarray, seed: int) -> None:
    """For the model's correlation, and for its gain over each other method."""
    own, *rivals = forecast
    intervals = []
    gains = []
    for column, outcome in enumerate(observed.T):
        _, lower, upper = correlation_interval(own[:, column], outcome, seed)
        intervals.append([lower, upper])
        gains.append([correlation_interval(own[:, column], outcome, seed, rival[:, column]) for rival in rivals])
    long_name = "bootstrap interval of the first method's correlation"
    result.add("index_correlation_interval", "lead bound", intervals, long_name)
    result.label("estimate", ("value", "lower", "upper"), "a score and its 90% bootstrap interval")
    result.label("rival", result.data["method"].values[1:], "method that the model is compared with")
    long_name = "the model's correlation less the rival's, on the same resampled starts"
    result.add("index_correlation_gain", "rival lead estimate", np.swapaxes(gains, 0, 1), long_name)


def _add_three_month_scores(result: Result, validation: Validation, forecast: np.ndarray, observed: np.ndarray) -> None:
    """Average the forecasts of single months, as the centres do, with observed months where a mean needs them."""
    means = np.stack([forecast_mean(validation.recent_index, each) for each in forecast], axis=1)
    outcomes = forecast_mean(validation.recent_index, observed)[:, None]
    of_what = "of the index's 3-month mean, dated by its last month"
    result.add("three_month_correlation", "method lead", scores.correlation(means, outcomes), f"correlation {of_what}")
    units = validation.hindcasts[0].units
    result.add("three_month_rmse", "method lead", scores.rmse(means, outcomes), f"rmse {of_what}", units)


def _add_map_scores(result: Result, records: MonthlyRecords, validation: Validation) -> None:
    if records.fields:
        result.label("map_lead", validation.map_leads, "lead of the skill maps")
    for maps, field, skill in zip(field_maps(result, records), records.fields, validation.map_skill, strict=True):
        for name, values in (("correlation", skill.correlation()), ("rmse_skill", skill.rmse_skill())):
            long_name = named(records, f"cross-validated {name.replace('_', ' ')}")
            maps.add(f"{maps.prefix}skill_{name}", "method map_lead", field.on_sites(values), long_name)


def _useful_leads(result: Result, mean_months: int) -> int:
    """The last lead up to which the model's correlation is useful, and its interval is above zero.

    A running mean that still holds observed months is well forecast even in pure noise. So the skill must last until
    the mean has none.
    """
    correlation = result.data["index_correlation"].isel({"method": 0})
    lower = result.data["index_correlation_interval"].sel(bound="lower")
    is_useful = ((correlation >= _USEFUL_CORRELATION) & (lower > 0)).values
    unbroken = int(np.logical_and.accumulate(is_useful).sum())
    return unbroken if unbroken >= mean_months else 0
