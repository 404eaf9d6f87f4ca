"""The self-memorization model (Hong et al. 2017), beside its plain system, a linear inverse model and persistence."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import MemoryAnswers
from s4cast.core import lim, quadratic, quadratic_dynamics
from s4cast.core.memory import HIGHEST_CHOSEN_ORDER, SelfMemory, fit_memory, stepwise
from s4cast.core.monthly import Fold, whole_runs
from s4cast.core.running_mean import backward_mean
from s4cast.models.labels import number, table
from s4cast.models.monthly import outputs
from s4cast.models.monthly.state import Encoding, Inputs, encode, load
from s4cast.models.monthly.validation import Hindcasts, Prediction, hindcast, lim_forecaster
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

_ORBIT_MONTHS, _ORBIT_STEP = 3000, 0.5


@dataclass(frozen=True)
class Fitted:
    """`scaled` is the chosen `columns` of the state, smoothed, as (x − low) / width."""

    columns: list[int]
    size: int
    low: np.ndarray
    width: np.ndarray
    scaled: np.ndarray
    memory: SelfMemory

    def predict(self, starts: np.ndarray, leads: int, remembering: bool) -> Prediction:
        if remembering:
            path, needed = (
                self.memory.forecast(self.memory.history(self.scaled, starts), leads),
                self.memory.history(self.scaled, starts),
            )
        else:
            path, needed = (
                quadratic_dynamics.forecast(self.memory.system, self.scaled[starts], leads),
                self.scaled[starts, None],
            )
        states = np.zeros((starts.size, leads, self.size))
        states[:, :, self.columns] = path * self.width + self.low
        return Prediction(states, diverged=np.isnan(path[:, :, 0]) & ~np.isnan(needed).any(axis=(1, 2))[:, None])


def fit(
    inputs: Inputs, answers: MemoryAnswers, encoding: Encoding, training: np.ndarray, solver: quadratic.Solver
) -> Fitted:
    options, size = answers.memory, encoding.state.shape[1]
    state = backward_mean(encoding.state, options.smoothing)
    usable = whole_runs(training, options.smoothing - 1) & ~np.isnan(state[:, 0])
    columns = list(range(size))
    if options.stepwise:
        rows, forced = (
            np.flatnonzero(whole_runs(usable, 0, 1)),
            {*range(size - len(inputs.index_names)), *inputs.core_columns},
        )
        columns = stepwise(state[rows], state[rows + 1] @ encoding.target_weights, sorted(forced))
    order = HIGHEST_CHOSEN_ORDER if options.order is None else options.order
    terms, cases = max(len(columns) * (len(columns) + 3) // 2, 2 * order + 2), whole_runs(usable, order + 1, 1).sum()
    if cases < 2 * terms:
        raise InputError(
            f"Each equation has up to {terms} coefficients, too many for {cases} training months. "
            "Use fewer EOFs or indices, a lower memory.order, or a longer record."
        )
    low, width = state[usable][:, columns].min(axis=0), np.ptp(state[usable][:, columns], axis=0)
    scaled = (state[:, columns] - low) / width
    system = quadratic.fit_system(scaled, usable, options.prune, solver=solver)
    return Fitted(columns, size, low, width, scaled, fit_memory(system, scaled, usable, options.order))


def run(answers: MemoryAnswers, runtime: Runtime) -> Result:
    inputs, leads = load(answers, runtime), answers.memory.leads
    everything = np.ones(inputs.months.size, bool)
    whole = encode(inputs, everything)
    solver = (
        partial(quadratic.evolution, seed=answers.seed)
        if answers.memory.solver == "evolution"
        else quadratic.least_squares
    )
    fitted = fit(inputs, answers, whole, everything, solver)

    def forecaster(remembering: bool, encoding: Encoding, fold: Fold) -> Prediction:
        # The search reaches the least-squares minimum, so the folds go straight to it.
        return fit(inputs, answers, encoding, fold.training, quadratic.least_squares).predict(
            fold.starts, leads, remembering
        )

    linear = lim_forecaster(lim.Estimator("hybrid"), inputs.months, leads)
    found = hindcast(
        inputs,
        {"memory": partial(forecaster, True), "plain": partial(forecaster, False), "linear inverse": linear},
        leads,
        runtime,
    )
    result, every = outputs.begin_monthly(inputs, whole, leads, "self-memorization")
    outputs.add_skill(result, every, inputs, found)
    start = np.array([outputs.last_start(whole, fitted.memory.order + answers.memory.smoothing)])
    outputs.add_forecast(result, every, inputs, whole, int(start[0]), fitted.predict(start, leads, True).states[0])
    plain = fitted.predict(start, leads, False).states[0] @ whole.target_weights
    result.add(
        "plain_index_forecast",
        "lead",
        plain,
        "forecast of the system without memory",
        result.data["index"].attrs["units"],
    )
    outputs.summarise(result, inputs, found)
    _compare(result, found)
    _add_dynamics(result, inputs, fitted, answers)
    return result


def _compare(result: Result, found: Hindcasts) -> None:
    lead, summary = min(6, result["lead"].size), result.summary
    memory, plain, linear, _ = skill = result["index_correlation"][:, lead - 1]
    advice = (
        "The memory model does best here.",
        "Memory does not help.",
        'Prefer model = "lim".',
        "Persistence beats all three.",
    )
    summary["verdict"].append(
        f"At {lead} months, r is {number(memory)} with memory, {number(plain)} without, and {number(linear)} for a "
        f"linear inverse model on the same state and folds. {advice[np.argmax(np.nan_to_num(skill, nan=-1))]}"
    )
    for method, diverged in zip(found.methods, found.diverged, strict=True):
        if diverged.any():
            summary["findings"].append(
                f"{diverged[:, -1].sum()} of {len(diverged)} {method} hindcasts diverged, the earliest at lead "
                f"{diverged.any(axis=0).argmax() + 1}; from there on they are scored as climatology."
            )
    summary["notes"].append(
        "MAPE divides by the observed anomaly, so months near zero dominate it. It means little here."
    )
    for score, title in (
        ("correlation", "Correlation"),
        ("rmse", "RMSE"),
        ("mape", "MAPE (%; it means little for anomalies)"),
    ):
        summary["tables"].append(outputs.breakdown(result, score, f"{title} of the memory model"))


def term_names(names: list[str]) -> list[str]:
    pairs = zip(*quadratic.factors(len(names)), strict=True)
    return names + [f"{names[a]}²" if a == b else f"{names[a]}·{names[b]}" for a, b in pairs]


def equations(coefficients: np.ndarray, names: list[str]) -> list[str]:
    lines = []
    for name, row in zip(names, coefficients, strict=True):
        parts = [
            f"{'−' if value < 0 else '+'} {abs(value):.3g} {term}"
            for value, term in zip(row, term_names(names), strict=True)
            if value
        ]
        lines.append(f"d{name}/dt = {' '.join(parts).removeprefix('+ ') or 0}")
    return lines


def _add_dynamics(result: Result, inputs: Inputs, fitted: Fitted, answers: MemoryAnswers) -> None:
    names, memory, summary = [inputs.names[column] for column in fitted.columns], fitted.memory, result.summary
    seen = fitted.scaled[~np.isnan(fitted.scaled[:, 0])]
    guesses = np.vstack(
        [seen.mean(axis=0), np.random.default_rng([answers.seed, 4]).uniform(-0.5, 1.5, (200, len(names)))]
    )
    roots, growth = quadratic_dynamics.equilibria(memory.system, guesses)
    exponents = quadratic_dynamics.lyapunov_exponents(
        memory.system, seen[-1], _ORBIT_STEP, int(_ORBIT_MONTHS / _ORBIT_STEP), bound=10
    )
    result.label("variable", names, "variable of the equations, scaled to 0–1")
    result.label("term", term_names(names), "term of the equations")
    result.label("months_back", np.arange(memory.order, -1, -1), "months before the last known one")
    result.add(
        "coefficient", "variable term", memory.system.coefficients, "coefficient of the quadratic system", "month-1"
    )
    for name, values in zip(("alpha", "theta"), (memory.alpha, memory.theta), strict=True):
        result.add(f"memory_{name}", "months_back variable", values, f"memory coefficient {name}")
    result.add("equilibrium", "root variable", roots, "equilibrium of the quadratic system")
    result.add("equilibrium_growth", "root", growth, "fastest growth rate; negative if stable", "month-1")
    result.add(
        "lyapunov_exponent", "exponent", exponents, "Lyapunov exponent; missing if the orbit diverges", "month-1"
    )
    summary |= {"order": memory.order, "variables": names, "equations": equations(memory.system.coefficients, names)}
    how = "as given" if answers.memory.order is not None else "chosen within the training years of each fit"
    left_out = [name for name in inputs.names if name not in names]
    summary["findings"] += [
        f"The memory order is p = {memory.order}, {how}."
        + f" Stepwise selection left out {', '.join(left_out)}." * bool(left_out),
        f"The plain system has {len(roots)} equilibria that we found, {(growth < 0).sum()} of them stable. "
        + (
            f"Its Lyapunov exponents are {', '.join(number(each, 3) for each in exponents)} a month."
            if np.isfinite(exponents).all()
            else "Left to run, it diverges, so it has no Lyapunov exponents."
        ),
        *summary["equations"],
    ]
    rows = [
        [*root, number(rate, 3), "stable" if rate < 0 else "unstable"] for root, rate in zip(roots, growth, strict=True)
    ]
    summary["tables"].append(
        table("Equilibria, in scaled variables (the data span 0 to 1)", [*names, "Growth a month", ""], rows)
    )
