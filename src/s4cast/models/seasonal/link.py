"""The paper's analysis of one predictor selection, all in time space: modes, stationarity, periods, hindcast."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.cca import Cca
from s4cast.core.chance import Procedure
from s4cast.core.hindcast import Scheme, hindcast_weights
from s4cast.core.mca import Mca, singular_values
from s4cast.core.preparation import Products
from s4cast.core.scores import correlation, ratio
from s4cast.core.significance import Test
from s4cast.core.stationarity import EP, Running, Windows
from s4cast.core.time_space import Method, rank


@dataclass(frozen=True)
class Link:
    """By period (SC, NSC, EP). `weights` has the hindcast of each period that was long enough to fit.

    `u` and `v` (period, mode, year) are standardised, and NaN outside their period. `measures` are (period, mode).
    """

    running: Running | None
    periods: np.ndarray
    weights: dict[int, np.ndarray]
    u: np.ndarray
    v: np.ndarray
    measures: dict[str, np.ndarray]


def procedure_of(answers: SeasonalAnswers, predictor: Products, predictand: Products, years: range) -> Procedure:
    """The analysis that the answers ask for, once it is clear that the data can bear it."""
    ranks = {}
    for role, field in (("predictand", predictand), ("predictor", predictor)):
        if not field.kept:
            raise InputError(
                f"No {role} point is usable in {years[0]}–{years[-1]}: each is constant, or missing too often. "
                f"Widen {role}.box, choose other years, or raise {role}.max_missing."
            )
        ranks[role] = rank(field.gram)
    analysis, validation, stationarity = answers.analysis, answers.validation, answers.stationarity
    if analysis.modes[-1] > min(ranks.values()):
        role = min(ranks, key=ranks.__getitem__)
        raise InputError(
            f"analysis.modes asks for mode {analysis.modes[-1]}, but the {role}'s usable points and years hold only "
            f"{count(ranks[role], 'mode')}. Choose a lower mode, or widen {role}.box."
        )
    method: Method = Mca(analysis.modes)
    if answers.model == "cca":
        eofs = min(analysis.predictor_eofs, ranks["predictor"]), min(analysis.predictand_eofs, ranks["predictand"])
        method = Cca(analysis.modes, *eofs)
    scheme = Scheme(validation.leave_out, validation.buffer)
    if not scheme.allows(np.arange(len(years)), method):
        raise InputError(
            f"Each fold must train on {method.fewest_years} years or more, and {len(years)} years do not leave that "
            "many. Use more years, fewer modes or EOFs, or a smaller validation.leave_out and validation.buffer."
        )
    test = Test(alpha(stationarity.significance), validation.permutations, answers.seed)
    return Procedure(
        method, Windows(stationarity.window, stationarity.length, test) if len(analysis.modes) == 1 else None, scheme
    )


def analyse(procedure: Procedure, predictor: Products, predictand: Products) -> Link:
    y, z, method = predictor.gram, predictand.gram, procedure.method
    periods = np.zeros((3, len(y)), bool)
    periods[EP] = True
    whole = method.fit(y, z, periods[[EP]]).signed_like(predictor.total)
    running = None
    if procedure.windows is not None:
        running = procedure.windows.run(
            whole.predictor[0, 0], whole.predictand[0, 0], predictor.covered & predictand.covered
        )
        periods = running.periods
    u, v = np.full((2, 3, *whole.predictor.shape[1:]), np.nan)
    weights: dict[int, np.ndarray] = {}
    measures: dict[str, np.ndarray] = {}
    for period, mask in enumerate(periods):
        years = np.flatnonzero(mask)
        if not procedure.scheme.allows(years, method):
            continue
        modes = whole if period == EP else method.fit(y, z, mask[None]).signed_like(whole.predictor[0])
        for series, own in ((u, modes.predictor[0][:, years]), (v, modes.predictand[0][:, years])):
            series[period][:, years] = ratio(own, own.std(axis=1, ddof=1, keepdims=True))
        weights[period] = hindcast_weights(method, y, z, years, procedure.scheme)
        for name, values in _measures(method, y, z, mask, u[period][:, years], v[period][:, years]).items():
            measures.setdefault(name, np.full(u.shape[:2], np.nan))[period] = values
    return Link(running, periods, weights, u, v, measures)


def _measures(method: Method, y: np.ndarray, z: np.ndarray, mask: np.ndarray, u: np.ndarray, v: np.ndarray) -> dict:
    own, years = z[np.ix_(mask, mask)], mask.sum()
    variance = np.trace(own) - own.sum() / years
    found = {
        "mode_correlation": correlation(u, v, axis=1),
        "explained_variance": np.vecdot(u @ own, u) / (years - 1) / variance,
    }
    if isinstance(method, Mca):
        every = singular_values(y, z, mask)
        chosen = np.pad(every, (0, method.modes[-1]))[[mode - 1 for mode in method.modes]]
        found["singular_value"] = chosen
        found["squared_covariance_fraction"] = ratio(chosen**2, (every**2).sum())
        found["covariance_fraction"] = ratio(chosen, every.sum())
    return found
