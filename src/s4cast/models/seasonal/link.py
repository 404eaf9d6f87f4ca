"""The paper's analysis of one predictor selection, all in time space: modes, stationarity, periods, hindcast."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.hindcast import Scheme, hindcast_weights
from s4cast.core.mca import Mca, singular_values
from s4cast.core.seasonal.cca import Cca
from s4cast.core.seasonal.chance import Procedure
from s4cast.core.seasonal.preparation import Products
from s4cast.core.seasonal.time_space import Method, rank
from s4cast.core.significance import Test
from s4cast.core.stationarity import EP, PERIODS, Running, Windows
from s4cast.core.statistics.scores import correlation, ratio


@dataclass(frozen=True)
class Link:
    """By period (SC, NSC, EP). `weights` has the hindcast of each period that was long enough to fit.

    `u` and `v` (period, mode, year) are standardised, and NaN outside their period. `measures` are (period, mode).
    `to_vectors` (2, period, mode, year) are the `Method.vector_weights`.
    """

    running: Running | None
    periods: np.ndarray
    weights: dict[int, np.ndarray]
    u: np.ndarray
    v: np.ndarray
    measures: dict[str, np.ndarray]
    to_vectors: np.ndarray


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
    analysis = answers.analysis
    validation = answers.validation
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
    if len(analysis.modes) > 1:
        return Procedure(method, None, scheme)
    stationarity = answers.stationarity
    test = Test(alpha(stationarity.significance), validation.permutations, answers.seed)
    return Procedure(method, Windows(stationarity.window, stationarity.length, test), scheme)


def analyse(procedure: Procedure, predictor: Products, predictand: Products) -> Link:
    """The modes of the entire period, their running correlation, and then the same analysis of each period."""
    method = procedure.method
    periods = np.zeros((len(PERIODS), len(predictor.gram)), bool)
    periods[EP] = True
    entire = method.fit(predictor.gram, predictand.gram, periods[[EP]]).signed_like(predictor.total)
    running = None
    if procedure.windows is not None:
        covered = predictor.covered & predictand.covered
        running = procedure.windows.run(entire.predictor[0, 0], entire.predictand[0, 0], covered)
        periods = running.periods

    u, v = np.full((2, len(PERIODS), *entire.predictor.shape[1:]), np.nan)
    to_vectors = np.full((2, *u.shape), np.nan)
    weights: dict[int, np.ndarray] = {}
    measures: dict[str, np.ndarray] = {}
    for period, chosen in enumerate(periods):
        years = np.flatnonzero(chosen)
        if not procedure.scheme.allows(years, method):
            continue
        modes = entire
        if period != EP:
            modes = method.fit(predictor.gram, predictand.gram, chosen[None]).signed_like(entire.predictor[0])
        u[period][:, years] = own_u = _standardised(modes.predictor[0][:, years])
        v[period][:, years] = own_v = _standardised(modes.predictand[0][:, years])
        within = np.ix_(years, years)
        to_vectors[:, period] = 0
        to_vectors[:, period][..., years] = method.vector_weights(
            predictor.gram[within], predictand.gram[within], own_u, own_v
        )
        weights[period] = hindcast_weights(method, predictor.gram, predictand.gram, years, procedure.scheme)
        for name, values in _measures(method, predictor.gram, predictand.gram, chosen, own_u, own_v).items():
            measures.setdefault(name, np.full(u.shape[:2], np.nan))[period] = values
    return Link(running, periods, weights, u, v, measures, to_vectors)


def _standardised(coefficients: np.ndarray) -> np.ndarray:
    return ratio(coefficients, coefficients.std(axis=1, ddof=1, keepdims=True))


def _measures(
    method: Method, predictor: np.ndarray, predictand: np.ndarray, chosen: np.ndarray, u: np.ndarray, v: np.ndarray
) -> dict[str, np.ndarray]:
    """Each mode's strength over the `chosen` years, from the two products and that period's (mode, year) U and V."""
    years = chosen.sum()
    gram = predictand[np.ix_(chosen, chosen)]
    total_variation = np.trace(gram) - gram.sum() / years
    explained_variation = np.vecdot(u @ gram, u) / (years - 1)
    measures = {
        "mode_correlation": correlation(u, v, axis=1),
        "explained_variance": explained_variation / total_variation,
    }
    if isinstance(method, Mca):
        every = singular_values(predictor, predictand, chosen)
        own = np.array([every[mode - 1] if mode <= every.size else 0 for mode in method.modes])
        measures["singular_value"] = own
        measures["squared_covariance_fraction"] = ratio(own**2, (every**2).sum())
        measures["covariance_fraction"] = ratio(own, every.sum())
    return measures
