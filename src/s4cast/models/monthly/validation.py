"""Monthly hindcasts: every model on the same folds, with the state refitted in each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError
from s4cast.core import lim, lim_forecast, scores
from s4cast.core.monthly import Fold, block_folds, past_folds
from s4cast.data.seasons import chosen_years
from s4cast.models.monthly.state import Encoding, Inputs, encode
from s4cast.models.runtime import Runtime

PERSISTENCE = "persistence"
_MAP_LEADS = (3, 6, 9, 12, 18, 24)
_SAVED_LEADS = 12
_FEWEST_TRAINING_MONTHS = 60


@dataclass(frozen=True)
class Prediction:
    """`states` (start, lead, component) are zero in components that a model leaves out.

    They are NaN where it could not start, and also from where it `diverged` (start, lead). `spread` is the standard
    deviation of the target's forecast error.
    """

    states: np.ndarray
    spread: np.ndarray | None = None
    diverged: np.ndarray | None = None


Forecaster = Callable[[Encoding, Fold], Prediction]


@dataclass
class Hindcasts:
    """By (method, start, lead), with persistence last. `sums` are those behind each field's skill maps."""

    methods: list[str]
    starts: np.ndarray
    index: np.ndarray
    spread: np.ndarray
    diverged: np.ndarray
    observed: np.ndarray
    initial: np.ndarray
    map_leads: list[int]
    sums: list[np.ndarray]
    saved: list[np.ndarray] = field(default_factory=list)

    def map_scores(self, field: int) -> tuple[np.ndarray, np.ndarray]:
        """Correlation and RMSE skill score, each (method, map lead, point)."""
        cases, f, o, ff, oo, fo = self.sums[field]
        spread = np.sqrt(np.maximum((cases * ff - f**2) * (cases * oo - o**2), 0))
        return scores.ratio(cases * fo - f * o, spread), 1 - np.sqrt(scores.ratio(np.maximum(ff - 2 * fo + oo, 0), oo))


def lim_forecaster(
    estimator: lim.Estimator, months: np.ndarray, leads: int, columns: list[int] | None = None
) -> Forecaster:
    """A linear inverse model on the whole state, or on some `columns` of it."""

    def predict(encoding: Encoding, fold: Fold) -> Prediction:
        used = list(range(encoding.state.shape[1])) if columns is None else columns
        state, weights, calendar = encoding.state[:, used], encoding.target_weights[used], months[fold.starts] % 12
        sums = lim.lag_products(state, months, fold.training)
        propagators = estimator.propagators(sums)
        states = np.zeros((fold.starts.size, leads, encoding.state.shape[1]))
        states[:, :, used] = np.einsum(
            "slab,sb->sla", lim_forecast.lead_propagators(propagators, leads)[calendar], state[fold.starts]
        )
        errors = lim_forecast.error_covariances(propagators, estimator.residual_covariances(sums, propagators), leads)
        return Prediction(
            states, np.sqrt((errors @ weights @ weights).clip(0) + encoding.unexplained(fold.training))[calendar]
        )

    return predict


def folds_of(inputs: Inputs, leads: int) -> list[Fold]:
    options, years = inputs.answers.validation, inputs.months // 12
    wanted = chosen_years(range(years[0], years[-1] + 1), options.starts, "validation.starts")
    scored = (years >= wanted[0]) & (years <= wanted[-1])
    if options.scheme == "past":
        folds, way_out = past_folds(inputs.months, options.min_training, scored), "Lower validation.min_training"
    else:
        folds, way_out = block_folds(inputs.months, options.block_years, leads, scored), "Lower validation.block_years"
    needed = max(_FEWEST_TRAINING_MONTHS, 5 * len(inputs.names))
    if not folds or min(fold.training.sum() for fold in folds) < needed:
        raise InputError(
            f"{years[0]}–{years[-1]} is too short to validate this way: each fold needs {needed} training months, and "
            f"some years to score. {way_out}, use fewer EOFs, or use a longer record."
        )
    return folds


def hindcast(
    inputs: Inputs, forecasters: dict[str, Forecaster], leads: int, runtime: Runtime, save: bool = False
) -> Hindcasts:
    """With `save`, the first method's forecasts of the first field are kept, with their climatology added."""
    folds, methods = folds_of(inputs, leads), [*forecasters, PERSISTENCE]
    starts, map_leads = (
        np.concatenate([fold.starts for fold in folds]),
        [lead for lead in _MAP_LEADS if lead <= leads] or [leads],
    )
    shape = len(methods), starts.size, leads
    found = Hindcasts(
        methods,
        starts,
        index=np.full(shape, np.nan),
        spread=np.full(shape, np.nan),
        diverged=np.zeros(shape, bool),
        observed=np.full(shape[1:], np.nan),
        initial=np.full(starts.size, np.nan),
        map_leads=map_leads,
        sums=[np.zeros((6, len(methods), len(map_leads), each.points.size)) for each in inputs.fields],
    )
    for fold in runtime.track("Hindcasts", folds):
        encoding, rows = encode(inputs, fold.training, leads * save), np.searchsorted(starts, fold.starts)
        targets = fold.starts[:, None] + np.arange(1, leads + 1)
        found.observed[rows] = np.pad(encoding.target, (0, leads), constant_values=np.nan)[targets]
        found.initial[rows], found.index[-1, rows] = encoding.target[fold.starts], encoding.target[fold.starts, None]
        scored = []
        for method, forecaster in enumerate(forecasters.values()):
            made = forecaster(encoding, fold)
            found.index[method, rows] = made.states @ encoding.target_weights
            found.spread[method, rows] = np.nan if made.spread is None else made.spread
            found.diverged[method, rows] = False if made.diverged is None else made.diverged
            scored.append(np.where(found.diverged[method, rows, :, None], 0, made.states))
        _add_map_sums(found, inputs, encoding, fold, scored)
        if save:
            anomalies = scored[0][:, :_SAVED_LEADS, inputs.columns[0]] @ encoding.patterns[0]
            found.saved.append((anomalies + encoding.normals[0][targets[:, :_SAVED_LEADS]]).astype(np.float32))
    return found


def _add_map_sums(found: Hindcasts, inputs: Inputs, encoding: Encoding, fold: Fold, states: list[np.ndarray]) -> None:
    for sums, anomalies, patterns, columns in zip(
        found.sums, encoding.anomalies, encoding.patterns, inputs.columns, strict=True
    ):
        for place, lead in enumerate(found.map_leads):
            verifiable = fold.starts + lead < len(anomalies)
            starts = fold.starts[verifiable]
            forecasts = [each[verifiable, lead - 1, columns] @ patterns for each in states]
            for method, forecast in enumerate([*forecasts, anomalies[starts]]):
                valid = ~np.isnan(forecast + anomalies[starts + lead])
                f, o = np.where(valid, forecast, 0), np.where(valid, anomalies[starts + lead], 0)
                products = [np.einsum("sp,sp->p", *pair) for pair in ((f, f), (o, o), (f, o))]
                sums[:, method, place] += [valid.sum(axis=0), f.sum(axis=0), o.sum(axis=0), *products]
