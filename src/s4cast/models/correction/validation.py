"""One lead, corrected every way: leave-one-out hindcasts, the coming forecast, and the references."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast.core import correction, scores
from s4cast.core.break_even import BreakEven, break_even
from s4cast.core.correction import METHODS, Truncation
from s4cast.core.probability import reference_mean
from s4cast.data.hindcasts import FEWEST_YEARS
from s4cast.models.correction.matching import Inputs, Lead

REFERENCES = ("climatology", "persistence", "statistical")
PATTERN_MODES = 3
_MOST_MISSING = 0.25


@dataclass(frozen=True)
class Model:
    """One model at one lead, in the observations' terms. `values` (method, year, point) has the leave-one-out
    hindcasts, and the forecast in its own year. `numbers` (CCA or CCA+, EOFs or modes) is from all training years,
    and `agreement` is the share of folds whose CCA chose the same."""

    values: np.ndarray
    numbers: np.ndarray
    agreement: float
    patterns: np.ndarray
    correlations: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """`values` (method, year, point): the mean of the models, then the references. Unscored `observed` are NaN."""

    observed: np.ndarray
    values: np.ndarray
    models: dict[str, Model]
    worth: BreakEven


def validate(inputs: Inputs, lead: Lead) -> Outcome:
    options = inputs.answers.correction
    truncation = Truncation(options.eofs, options.modes, options.max_eofs)
    observed = np.where(inputs.training[:, None], lead.observed, np.nan)
    fitted = {name: _corrected(inputs, values, observed, truncation, True) for name, values in lead.forecasts.items()}
    models = {name: model for name, model in fitted.items() if model is not None}
    if not models:
        raise InputError(
            f"At lead {lead.number}, no point has both hindcasts and varying observations. Change observations.box."
        )
    inputs.notes += [
        f"{name} has too few years at lead {lead.number}, and is left out there."
        for name in fitted
        if name not in models
    ]
    combined = scores.mean(np.array([model.values for model in models.values()]))
    observed = observed + 0 * combined[0]
    cases = ~np.isnan(observed).all(axis=1)
    references = np.full((len(REFERENCES), *observed.shape), np.nan)
    references[0] = reference_mean(observed, cases & ~np.eye(cases.size, dtype=bool)) + 0 * combined[0]
    # Persistence and the paper's statistical forecast are these same corrections of the last observed month.
    if lead.initial is not None and (own := _corrected(inputs, lead.initial, observed, truncation, False)):
        references[1:] = own.values[[METHODS.index("uncorrected"), METHODS.index("cca")]] + 0 * combined[0]
    raw = scores.mean(np.array([lead.forecasts[name] - scores.mean(lead.forecasts[name][cases]) for name in models]))
    return Outcome(observed, np.concatenate([combined, references]), models, break_even(raw, observed))


def _corrected(
    inputs: Inputs, forecasts: np.ndarray, observed: np.ndarray, truncation: Truncation, local: bool
) -> Model | None:
    missing = np.isnan(forecasts + observed)
    years = np.flatnonzero(~missing.all(axis=1))
    if years.size < FEWEST_YEARS:
        return None
    varies = np.fmax.reduce(observed[years], axis=0) > np.fmin.reduce(observed[years], axis=0)
    points = np.flatnonzero(varies & (missing[years].mean(axis=0) <= _MOST_MISSING))
    if not points.size:
        return None
    count = truncation.most_eofs(years.size - 1, points.size)
    if max(truncation.eofs or 0, truncation.modes or 0) > count:
        raise InputError(
            f"{years.size} years and {points.size:,} points allow at most {count} EOFs. "
            "Lower correction.eofs and correction.modes."
        )
    x, y = forecasts[np.ix_(years, points)], observed[np.ix_(years, points)]
    areas = inputs.sites.areas()[points] if inputs.answers.correction.area_weights else np.ones(points.size)
    values = np.full((len(METHODS), *observed.shape), np.nan)
    folds = correction.leave_one_out(x, y, areas, truncation, local)
    for year, fold in zip(years, folds, strict=True):
        values[:, year, points] = fold.values
    coming = np.full(points.size, np.nan) if inputs.coming is None else forecasts[inputs.coming, points]
    whole = correction.correct(np.vstack([x, coming]), y, areas, truncation, local)
    if inputs.coming is not None:
        values[:, inputs.coming, points] = whole.values
    found = correction.patterns(x, y, areas, whole.cca.eofs)
    maps, strengths = np.array([found.forecast, found.observed]), found.correlation
    shown = min(PATTERN_MODES, whole.cca.modes)
    patterns, correlations = np.full((2, PATTERN_MODES, observed.shape[1]), np.nan), np.full(PATTERN_MODES, np.nan)
    patterns[:, :shown, points], correlations[:shown] = maps[:, :shown], strengths[:shown]
    agreement = np.mean([fold.cca == whole.cca for fold in folds])
    return Model(values, np.array([whole.cca, whole.cca_plus]), float(agreement), patterns, correlations)
