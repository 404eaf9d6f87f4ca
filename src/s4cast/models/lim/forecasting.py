"""The forecasts and ensembles of an inverse model, with a spread calibrated in its own training months.

Its noise comes from the errors of the fit itself, which are smaller than those of a forecast, and taken as white.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import LimAnswers, factors_of
from s4cast.core.lim import forecast as lim_forecast
from s4cast.core.lim.fitting import Estimator, lag_products
from s4cast.core.lim.forecast import QuadraticLim, fit_quadratic_lim
from s4cast.core.monthly import MonthlyFold, backward_mean, forecast_mean, recent_months
from s4cast.core.statistics import scores
from s4cast.data.quantities import find_name
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State, StateForecast, linear_inverse_forecast, propagated
from s4cast.models.monthly.validation import folds_within

# The quadratic model has no formula for its mean. It is that of so many members, however many are issued.
_MEMBERS_FOR_THE_MEAN = 400
Simulator = Callable[[np.ndarray, int, int, np.random.Generator], np.ndarray]
"""From states (member, component), their calendar month and the leads to paths (member, lead, component)."""


def spread_factor(
    forecast_from: Callable[[MonthlyFold], StateForecast],
    records: MonthlyRecords,
    state: State,
    training: np.ndarray,
    leads: int,
) -> np.ndarray:
    """(lead): the root mean square of error / spread, when blocks of the `training` months are held out in turn.

    The state keeps its EOFs and climatology. The factor is at least 1, and is 1 if no block can be spared.
    """
    length = records.answers.running_months
    known = backward_mean(np.where(training, state.index, np.nan), length)
    known = np.pad(known, (0, leads), constant_values=np.nan)
    standardised = [np.full((1, leads), np.nan)]
    for fold in folds_within(records, training, leads):
        forecast = forecast_from(fold)
        expected = forecast.running_mean(state, fold.starts, length) @ state.index_weights
        observed = known[fold.starts[:, None] + np.arange(1, leads + 1)]
        standardised.append(scores.ratio(observed - expected, forecast.index_spread(state, fold.training, length)))
    return np.fmax(np.sqrt(scores.mean(np.concatenate(standardised) ** 2)), 1)


@dataclass(frozen=True)
class LimForecaster:
    """The model that the answers ask for. Each method fits it afresh, on the training months that it is given."""

    records: MonthlyRecords
    answers: LimAnswers

    @property
    def estimator(self) -> Estimator:
        options = self.answers.lim
        return Estimator(options.variant, options.shrinkage, options.ridge)

    @property
    def factors(self) -> np.ndarray:
        """(term, 2): the components of the state that each of `lim.quadratic` multiplies."""
        components = self.records.components
        pairs: list[list[int]] = []
        for term in self.answers.lim.quadratic:
            names = [find_name(name, components, "lim.quadratic: the state", "component") for name in factors_of(term)]
            pair = [components.index(name) for name in names]
            if pair in pairs or pair[::-1] in pairs:
                raise InputError(f'lim.quadratic has "{term}" twice. Remove one.')
            pairs.append(pair)
        return np.array(pairs, int).reshape(-1, 2)

    def quadratic_model(self, state: State, training: np.ndarray, with_terms: bool = True) -> QuadraticLim:
        options = self.answers.lim
        factors = self.factors if with_terms else self.factors[:0]
        return fit_quadratic_lim(
            state.vectors,
            self.records.months,
            training,
            factors,
            options.quadratic_ridge,
            options.quadratic_persistence,
        )

    def every_method(self, state: State, fold: MonthlyFold) -> dict[str, StateForecast]:
        """The model, and then those that it is compared with.

        "ridged linear" is the quadratic model without its products. "uncoupled" is the stationary model of the target's
        own field alone, which shows what coupling adds.
        """
        options = self.answers.lim
        months = self.records.months
        own_columns = self.records.target.columns
        forecasts = {}
        if options.quadratic:
            forecasts["quadratic"] = self.forecast(state, fold)
            linear = self.quadratic_model(state, fold.training, with_terms=False)
            forecasts["ridged linear"] = propagated(
                linear.propagators, linear.noise, state, months, fold, options.leads
            )
        for variant in (options.variant, *options.compare):
            estimator = replace(self.estimator, variant=variant)
            forecasts[str(variant)] = self._linear(estimator, state, fold)
        if options.compare and len(own_columns) < len(self.records.components):
            forecasts["uncoupled"] = self._linear(Estimator("stationary"), state, fold, own_columns)
        return forecasts

    def forecast(self, state: State, fold: MonthlyFold) -> StateForecast:
        """The model's own forecasts from the starts of a fold."""
        leads = self.answers.lim.leads
        if not self.answers.lim.quadratic:
            return self._linear(self.estimator, state, fold)

        simulator = self._simulator(state, fold.training)
        means, covariances, members = [], [], []
        for start in fold.starts:
            random = np.random.default_rng([self.answers.seed, 5, self.records.months[start]])
            paths = self._paths(simulator, state, start, _MEMBERS_FOR_THE_MEAN, random)
            means.append(paths.mean(axis=0))
            index = paths @ state.index_weights
            covariances.append(np.atleast_2d(np.cov(index, rowvar=False)))
            members.append(self._as_observed(index, state, fold.training, start, random))
        diverged = np.zeros((fold.starts.size, leads), bool)
        return StateForecast(
            np.array(means), diverged, error_covariance=np.array(covariances), members=np.array(members)
        )

    def members(self, state: State, training: np.ndarray, start: int) -> np.ndarray:
        """(member, lead): the ensemble of the index that is issued from the position `start`."""
        random = np.random.default_rng([self.answers.seed, 3])
        paths = self._paths(self._simulator(state, training), state, start, self.answers.lim.members, random)
        members = self._as_observed(paths @ state.index_weights, state, training, start, random)
        if self.answers.lim.quadratic:
            return members
        factor = self._linear(self.estimator, state, MonthlyFold(training, np.array([start]))).spread_factor
        mean = members.mean(axis=0)
        return mean + factor * (members - mean)

    def _linear(
        self, estimator: Estimator, state: State, fold: MonthlyFold, columns: list[int] | None = None
    ) -> StateForecast:
        """With a calibrated spread. The quadratic model needs none: its noise is from errors that are left out."""
        leads = self.answers.lim.leads
        forecast_from = partial(
            linear_inverse_forecast, estimator, state, self.records.months, leads=leads, columns=columns
        )
        factor = spread_factor(forecast_from, self.records, state, fold.training, leads)
        return replace(forecast_from(fold), spread_factor=factor)

    def _simulator(self, state: State, training: np.ndarray) -> Simulator:
        """The noise is that of the one-month errors: Q, once repaired, can be far from it."""
        if self.answers.lim.quadratic:
            return self.quadratic_model(state, training).ensemble
        products = lag_products(state.vectors, self.records.months, training)
        propagators = self.estimator.propagators(products)
        return partial(lim_forecast.ensemble, propagators, self.estimator.residual_covariances(products, propagators))

    def _paths(
        self, simulator: Simulator, state: State, start: int, count: int, random: np.random.Generator
    ) -> np.ndarray:
        initial = np.tile(state.vectors[start], (count, 1))
        return simulator(initial, int(self.records.months[start] % 12), self.answers.lim.leads, random)

    def _as_observed(
        self, index: np.ndarray, state: State, training: np.ndarray, start: int, random: np.random.Generator
    ) -> np.ndarray:
        """From (member, lead) of the state's part of the index to the running mean of the whole index."""
        length = self.answers.running_months
        count = len(index)
        known = recent_months(state.vectors @ state.index_weights, np.full(count, start), length - 1)
        # The part of the index that the EOFs leave out is uncertainty too.
        left_out = np.sqrt(state.truncation_variance(training, length)) * random.standard_normal((count, 1))
        return forecast_mean(known, index) + left_out
