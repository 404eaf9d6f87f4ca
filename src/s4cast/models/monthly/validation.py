"""Monthly hindcasts: every method on the same folds and running mean, with the state refitted in each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._quantity import quantity_in
from s4cast.core.monthly import MonthlyFold, backward_mean, block_folds, past_folds, recent_months
from s4cast.core.statistics.scores import ratio
from s4cast.data.records.seasons import chosen_years
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.models.monthly.labels import describe, units_of_mean
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State, StateForecast, fit_state
from s4cast.models.runtime import Runtime

_FEWEST_TRAINING_MONTHS = 60
_MONTHS_A_COMPONENT = 5
_INNER_BLOCKS = 8
PERSISTENCE = "persistence"
_MAP_LEADS = (3, 6, 9, 12, 18, 24)
_SAVED_LEADS = 12
Forecaster = Callable[[State, MonthlyFold], dict[str, StateForecast]]
"""Fits on a fold's training months, and forecasts from its starts: by method, with the model itself first."""


def folds_of(records: MonthlyRecords, leads: int) -> list[MonthlyFold]:
    """The folds that the answers ask for."""
    options = records.answers.validation
    years = records.months // 12
    wanted = chosen_years(range(years[0], years[-1] + 1), options.starts, "validation.starts")
    folds = _folds(records, leads, scored=(years >= wanted[0]) & (years <= wanted[-1]))
    needed = _training_months_needed(records)
    if not folds or min(fold.training.sum() for fold in folds) < needed:
        setting = "validation.min_training" if options.scheme == "past" else "validation.block_years"
        raise InputError(
            f"{years[0]}–{years[-1]} is too short to validate this way: each fold needs {needed} training months, and "
            f"some years to score. Lower {setting}, use fewer EOFs, or use a longer record."
        )
    return folds


def fold_from(records: MonthlyRecords, start: int, leads: int) -> MonthlyFold | None:
    """The fold of one forecast from the position `start`, scored or not. None if it has too little to train on."""
    alone = np.arange(records.months.size) == start
    for fold in folds_of(records, leads) + _folds(records, leads, scored=alone):
        if start in fold.starts and fold.training.sum() >= _training_months_needed(records):
            return MonthlyFold(fold.training, np.array([start]))
    return None


def folds_within(records: MonthlyRecords, training: np.ndarray, leads: int) -> list[MonthlyFold]:
    """Folds that start from and learn from the `training` months alone. Those with too little to learn are left out."""
    block_years = int(np.ceil(training.sum() / 12 / _INNER_BLOCKS))
    blocks = block_folds(records.months, block_years, leads + _overlap(records), scored=training)
    folds = [MonthlyFold(block.training & training, block.starts) for block in blocks]
    return [fold for fold in folds if fold.training.sum() >= _training_months_needed(records)]


def _folds(records: MonthlyRecords, leads: int, scored: np.ndarray) -> list[MonthlyFold]:
    options = records.answers.validation
    if options.scheme == "past":
        return past_folds(records.months, options.min_training, scored)
    return block_folds(records.months, options.block_years, leads + _overlap(records), scored)


def _overlap(records: MonthlyRecords) -> int:
    """A record of running seasons, such as the ONI, still holds a month in the steps that follow it."""
    return max(record.timeline.span or 1 for record in records.sources.values()) - 1


def _training_months_needed(records: MonthlyRecords) -> int:
    return max(_FEWEST_TRAINING_MONTHS, _MONTHS_A_COMPONENT * len(records.components))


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


@dataclass(frozen=True)
class Validation:
    """The hindcasts of a monthly study. Persistence is the last method.

    Attributes
    ----------
    hindcasts
        Of the index, as one site: one for each lead. All have the same starts.
    diverged : (method, start, lead) of bool
    recent_index : (start, 2)
        The index as observed a month before each start, and at it.
    members : (start, member, lead), optional
        The model's ensembles of the index, if its errors are not normal.
    map_skill
        For each field, at `map_leads`.
    fields : (start, lead, point), optional
        The model's forecasts of the first field in single months, with the climatology added.
    """

    hindcasts: list[Hindcast]
    diverged: np.ndarray
    recent_index: np.ndarray
    members: np.ndarray | None
    map_leads: list[int]
    map_skill: list[MapSkill]
    fields: np.ndarray | None

    @property
    def methods(self) -> list[str]:
        return self.hindcasts[0].forecast["method"].values.tolist()

    @property
    def start_months(self) -> np.ndarray:
        """The last month that each forecast knows."""
        return self.hindcasts[0].issue_months - 1


def validate(
    records: MonthlyRecords, forecaster: Forecaster, leads: int, runtime: Runtime, keep_fields: bool = False
) -> Validation:
    """Hindcast the running mean of `answers.running_months` that ends 1 to `leads` months after each start."""
    length = records.answers.running_months
    map_leads = [lead for lead in _MAP_LEADS if lead <= leads] or [leads]
    map_skill: list[MapSkill] = []
    by_fold = []
    kept_fields = []
    kept_members = []
    for fold in runtime.track("Hindcasts", folds_of(records, leads)):
        state = fit_state(records, fold.training, months_ahead=leads if keep_fields else 0)
        forecasts = forecaster(state, fold)
        means = {method: forecast.running_mean(state, fold.starts, length) for method, forecast in forecasts.items()}
        by_fold.append(_index_hindcasts(records, state, fold, forecasts, means))

        # A forecast that has diverged is scored as climatology.
        scored = [np.where(forecasts[method].diverged[:, :, None], 0, mean) for method, mean in means.items()]
        if not map_skill:
            map_skill = [MapSkill(len(scored) + 1, len(map_leads), field.points.size) for field in records.fields]
        _score_fields(map_skill, map_leads, records, state, fold.starts, scored)
        own = next(iter(forecasts.values()))
        if own.members is not None:
            kept_members.append(own.members)
        if keep_fields:
            kept_fields.append(_absolute_field(records, state, fold.starts, own))

    index = xr.concat(by_fold, "start")
    hindcasts = [_dated(records, index.sel(lead=lead), lead) for lead in range(1, leads + 1)]
    fields = np.concatenate(kept_fields) if keep_fields else None
    members = np.concatenate(kept_members) if kept_members else None
    return Validation(
        hindcasts, index["diverged"].values, index["recent"].values, members, map_leads, map_skill, fields
    )


def _index_hindcasts(
    records: MonthlyRecords,
    state: State,
    fold: MonthlyFold,
    forecasts: dict[str, StateForecast],
    means: dict[str, np.ndarray],
) -> xr.Dataset:
    """One fold's forecasts and outcomes of the index, as anomalies from that fold's climatology."""
    length = records.answers.running_months
    predicted = [mean @ state.index_weights for mean in means.values()]
    spread = [forecast.index_spread(state, fold.training, length) for forecast in forecasts.values()]
    diverged = [forecast.diverged for forecast in forecasts.values()]
    shape = predicted[0].shape
    leads = np.arange(1, shape[1] + 1)

    index = np.pad(backward_mean(state.index, length), (0, leads.size), constant_values=np.nan)
    initial = index[fold.starts]
    # Persistence has no errors of its own, so its probabilities borrow the model's spread.
    predicted.append(np.broadcast_to(initial[:, None], shape))
    spread.append(spread[0])
    diverged.append(np.zeros(shape, bool))

    dims = ("method", "start", "lead")
    variables = {
        "forecast": (dims, np.array(predicted)),
        "spread": (dims, np.array(spread)),
        "diverged": (dims, np.array(diverged)),
        "observed": (("start", "lead"), index[fold.starts[:, None] + leads]),
        "recent": (("start", "month"), recent_months(index, fold.starts, 2)),
    }
    labels = {"method": [*forecasts, PERSISTENCE], "start": records.months[fold.starts], "lead": leads}
    return xr.Dataset(variables, labels)


def _dated(records: MonthlyRecords, index: xr.Dataset, lead: int) -> Hindcast:
    """Here `lead` counts to the last month of the mean. A `Hindcast` counts the whole months before its first."""
    record = records.target.record
    targets = index["start"].values + lead
    methods = index["method"].values
    length = records.months_spanned(record)
    return Hindcast(
        forecast=by_target(index["forecast"].values[..., None], targets, method=methods),
        observed=by_target(index["observed"].values[..., None], targets),
        length=length,
        lead=lead - length,
        scheme="real-time" if records.answers.validation.scheme == "past" else "blocks",
        reference=None,
        units=units_of_mean(records, record),
        quantity=quantity_in(describe(records, record)),
        spread=by_target(index["spread"].values[..., None], targets, method=methods),
    )


def _score_fields(
    map_skill: list[MapSkill],
    map_leads: list[int],
    records: MonthlyRecords,
    state: State,
    starts: np.ndarray,
    forecasts: list[np.ndarray],
) -> None:
    """Score each method's (start, lead, component) `forecasts`, and then persistence, against the full fields."""
    length = records.answers.running_months
    for skill, field, eofs in zip(map_skill, records.fields, state.fields, strict=True):
        initial = recent_months(eofs.anomalies, starts, length).mean(axis=1)
        for place, lead in enumerate(map_leads):
            verifiable = starts + lead < records.months.size
            observed = recent_months(eofs.anomalies, starts[verifiable] + lead, length).mean(axis=1)
            for method, vectors in enumerate(forecasts):
                skill.add(method, place, vectors[verifiable, lead - 1, field.columns] @ eofs.patterns, observed)
            skill.add(len(forecasts), place, initial[verifiable], observed)


def _absolute_field(records: MonthlyRecords, state: State, starts: np.ndarray, forecast: StateForecast) -> np.ndarray:
    """(start, lead, point): the first field, with the fold's climatology added."""
    eofs = state.fields[0]
    anomalies = forecast.vectors[:, :_SAVED_LEADS, records.fields[0].columns] @ eofs.patterns
    targets = starts[:, None] + np.arange(1, anomalies.shape[1] + 1)
    return (anomalies + eofs.climatology[targets]).astype(np.float32)
