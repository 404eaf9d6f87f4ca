"""Single hindcasts beside what happened: ensembles from past months, and maps of past events.

Each is fitted as the validation fits it, without the months that it forecasts.
"""

import numpy as np

from s4cast._errors import InputError
from s4cast._months import from_iso, spoken
from s4cast.answers.monthly import Memory
from s4cast.core.monthly import MonthlyFold, backward_mean, recent_months
from s4cast.core.statistics import scores
from s4cast.models.lim.forecasting import LimForecaster
from s4cast.models.memory.fitting import fit_memory_model
from s4cast.models.monthly.labels import field_maps, named, units_of_mean
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import fit_state
from s4cast.models.monthly.validation import fold_from
from s4cast.results.summary import Result

# Unless past starts are given, they lie this long before the index's extremes.
_MONTHS_BEFORE_EXTREME = 6


def requested_folds(
    records: MonthlyRecords, months: tuple[str, ...], key: str, leads: int, months_before: int = 0
) -> list[MonthlyFold]:
    """A fold for each of the `months` of the answer `key`, with its one start so many `months_before` it."""
    first = int(records.months[0]) + months_before
    last = int(records.months[-1])
    folds = []
    for month in sorted({from_iso(each) for each in months}):
        if not first <= month <= last:
            raise InputError(
                f"{key} has {spoken(month)}, outside the study. "
                f"Choose a month from {spoken(first)} to {spoken(last)}, or widen analysis.years."
            )
        fold = fold_from(records, month - first, leads)
        if fold is None:
            raise InputError(
                f"{key} has {spoken(month)}, which leaves too few months to train on. "
                'Choose a later month, lower validation.min_training, or set validation.scheme = "blocks".'
            )
        folds.append(fold)
    return folds


def _folds_before_extremes(
    result: Result, records: MonthlyRecords, lead: int, leads: int, with_neutral: bool = False
) -> list[MonthlyFold]:
    """For the starts `lead` months before the highest and the lowest scored index, however they were forecast."""
    could_start = result.data["index_hindcast"].sel(lead=1, drop=True).notnull()
    observed = result.data["index_observed"].sel(lead=lead).where(could_start).dropna("start")
    if not observed.size:
        return []
    starts = [observed.idxmax(), observed.idxmin()]
    if with_neutral:
        starts.append(abs(observed).idxmin())
    positions = np.searchsorted(result.data["time"].values, np.unique([start.values for start in starts]))
    folds = [fold_from(records, int(position), leads) for position in positions]
    return [fold for fold in folds if fold is not None]


def add_past_ensembles(result: Result, forecaster: LimForecaster, folds: list[MonthlyFold]) -> None:
    """An ensemble from the start of each fold (Shin et al. 2021, Figs. 6 and 19)."""
    records = forecaster.records
    length = records.answers.running_months
    leads = forecaster.answers.lim.leads
    folds = folds or _folds_before_extremes(result, records, min(_MONTHS_BEFORE_EXTREME, leads), leads)
    if not folds:
        return
    starts = [int(fold.starts[0]) for fold in folds]
    members, initial, observed = [], [], []
    for fold, start in zip(folds, starts, strict=True):
        state = fit_state(records, fold.training)
        if np.isnan(recent_months(state.vectors, fold.starts, max(length - 1, 1))).any():
            month = spoken(int(records.months[start]))
            raise InputError(f"No forecast can start from {month}, as data are missing. Change lim.past_starts.")
        index = np.pad(backward_mean(state.index, length), (0, leads), constant_values=np.nan)
        members.append(forecaster.members(state, fold.training, start))
        initial.append(index[start])
        observed.append(index[start + 1 : start + 1 + leads])

    units = units_of_mean(records, records.target.record)
    result.label_months("past_start", records.months[starts], "last observed month of a past ensemble")
    long_name = named(records, "ensemble of a model that was not trained on these months")
    result.add("past_members", "past_start member lead", members, long_name, units)
    result.add("past_initial", "past_start", initial, named(records, "the index at the start"), units)
    result.add("past_observed", "past_start lead", observed, named(records, "the index as it turned out"), units)


def add_event_maps(
    result: Result, records: MonthlyRecords, options: Memory, folds: list[MonthlyFold], lead: int
) -> None:
    """The first field as forecast from the start of each fold, and as observed (Hong et al. 2017, Figs. 6 to 8)."""
    folds = folds or _folds_before_extremes(result, records, lead, options.leads, with_neutral=True)
    if not folds:
        return
    field = records.fields[0]
    events = np.concatenate([fold.starts for fold in folds]) + lead
    forecast = np.empty((events.size, field.points.size))
    observed = np.empty_like(forecast)
    for place, fold in enumerate(folds):
        state = fit_state(records, fold.training)
        hindcast = fit_memory_model(records, options, state, fold.training).with_memory(fold.starts, lead)
        eofs = state.fields[0]
        forecast[place] = hindcast.vectors[0, -1, field.columns] @ eofs.patterns
        observed[place] = recent_months(eofs.anomalies, fold.starts + lead, options.smoothing)[0].mean(axis=0)

    units = units_of_mean(records, field.record)
    maps = field_maps(result, records)[0]
    result.label_months("event", records.months[events], "month of a past event")
    long_name = named(records, f"cross-validated anomaly, {lead} months ahead")
    maps.add("event_forecast", "event", field.on_sites(forecast), long_name, units)
    maps.add("event_observed", "event", field.on_sites(observed), named(records, "observed anomaly"), units)
    pattern_correlation = scores.correlation(forecast, observed, field.areas, axis=1)
    result.add("event_correlation", "event", pattern_correlation, "area-weighted pattern correlation")
    result.summary["event_lead"] = lead
