"""The self-memorization model's result in words."""

import numpy as np
import xarray as xr

from s4cast._notation import number
from s4cast._text import count
from s4cast.answers.monthly import MemoryAnswers
from s4cast.results.summary import Result, Table
from s4cast.wording import monthly as monthly
from s4cast.wording.monthly import describe_comparisons
from s4cast.wording.notes import table

# By the method with the highest correlation.
_ADVICE = {
    "memory": "The memory model does best here.",
    "plain": "Memory does not help.",
    "linear inverse": 'Prefer model = "lim".',
    "persistence": "Persistence beats all three.",
}


def describe(result: Result, answers: MemoryAnswers) -> None:
    """Add the verdict, the findings, the notes, the tables and the equations."""
    data = result.data
    summary = result.summary
    monthly.describe_forecast_and_skill(result)
    describe_comparisons(result)
    summary["verdict"].append(_comparison(result))
    summary["equations"] = equations(data["coefficient"])
    summary["findings"] += _divergences(data)
    summary["findings"].append(_choices(result, answers))
    summary["findings"].append(_dynamics(data))
    summary["findings"] += summary["equations"]
    summary["notes"].append(
        "MAPE, the mean absolute percentage error, divides by the observed anomaly. "
        "Months near zero dominate it, so it means little here."
    )
    for score, name in (
        ("correlation", "Correlation"),
        ("rmse", "RMSE"),
        ("mape", "MAPE (%; it means little for anomalies)"),
    ):
        summary["tables"].append(monthly.table_by_start(result, score, f"{name} of the memory model"))
    summary["tables"].append(_order_table(result))
    summary["tables"].append(_cumulative_table(result))
    summary["tables"].append(_equilibrium_table(data))


def equations(coefficients: xr.DataArray) -> list[str]:
    """'dx/dt = − 10 x + 10 y' for each variable of (variable, term) coefficients."""
    lines = []
    for name, row in zip(coefficients["variable"].values, coefficients.values, strict=True):
        parts = []
        for term, value in zip(coefficients["term"].values, row, strict=True):
            if value:
                sign = "−" if value < 0 else "+"
                parts.append(f"{sign} {abs(value):.3g} {term}")
        rate = " ".join(parts).removeprefix("+ ") or "0"
        lines.append(f"d{name}/dt = {rate}")
    return lines


def _comparison(result: Result) -> str:
    lead = monthly.nearest_lead(result.data, result.summary, monthly.HEADLINE_LEAD)
    skill = monthly.correlations(result, lead)
    best = max(skill, key=lambda method: np.nan_to_num(skill[method], nan=-1))
    # Half the width of the model's interval is about the correlation that chance alone can give.
    lower, upper = result.data["index_correlation_interval"].sel(lead=lead).values
    is_clear = skill[best] > (upper - lower) / 2
    advice = _ADVICE[best] if is_clear else "None of them has clear skill at that lead."
    return (
        f"At {count(lead, 'month')}, r is {number(skill['memory'])} with memory and {number(skill['plain'])} without. "
        f"A linear inverse model on the same state and folds has {number(skill['linear inverse'])}. {advice}"
    )


def _divergences(data: xr.Dataset) -> list[str]:
    findings = []
    for method in data["method"].values:
        diverged = data["diverged"].sel({"method": method})
        if diverged.any():
            earliest = int(diverged.any("start").idxmax())
            findings.append(
                f"{int(diverged.any('lead').sum())} of {data.sizes['start']} {method} hindcasts diverged, the earliest "
                f"at lead {earliest}. From there on, each is scored as climatology."
            )
    return findings


def _choices(result: Result, answers: MemoryAnswers) -> str:
    summary = result.summary
    how = "chosen within the training years of each fit" if answers.memory.order is None else "as given"
    sentences = [f"The memory order is p = {summary['order']}, {how}."]
    left_out = [name for name in result.data["component"].values if name not in summary["variables"]]
    if left_out:
        sentences.append(f"Stepwise selection left out {', '.join(left_out)}.")
    return " ".join(sentences)


def _dynamics(data: xr.Dataset) -> str:
    growth = data["equilibrium_growth"].values
    noun = "equilibrium" if growth.size == 1 else "equilibria"
    found = f"We found {growth.size} {noun} of the plain system, {np.count_nonzero(growth < 0)} of them stable."
    exponents = data["lyapunov_exponent"].values
    if np.isnan(exponents).any():
        return f"{found} Left to run, it diverges, so it has no Lyapunov exponents."
    listed = ", ".join(number(exponent, 3) for exponent in exponents)
    return f"{found} Its Lyapunov exponents are {listed} a month."


def _order_table(result: Result) -> Table:
    leads = monthly.shown_leads(result)
    headline = monthly.nearest_lead(result.data, result.summary, monthly.HEADLINE_LEAD)
    correlations = result.data["order_correlation"].sel(lead=leads).values
    mapes = result.data["order_mape"].sel(lead=headline).values
    rows = []
    for order, by_lead, mape in zip(result.data["order"].values, correlations, mapes, strict=True):
        rows.append([order, *by_lead, number(mape, 0)])
    columns = ["p", *(f"r at {lead}" for lead in leads), f"MAPE at {headline} (%)"]
    return table("Hindcast skill by the memory's order p, and by months ahead", columns, rows)


def _cumulative_table(result: Result) -> Table:
    leads = monthly.shown_leads(result)
    rows = []
    for name, how in (("cumulative_correlation", "along each forecast"), ("pooled_correlation", "pooled")):
        for by_lead in result.data[name].sel(lead=leads):
            # Persistence is constant along a forecast, so it has no correlation there.
            if by_lead.notnull().any():
                rows.append([f"{by_lead['method'].item()}, {how}", *by_lead.values])
    return table("Cumulative correlation, within so many months", ["Method", *map(str, leads)], rows)


def _equilibrium_table(data: xr.Dataset) -> Table:
    rows = []
    for root, growth in zip(data["equilibrium"].values, data["equilibrium_growth"].values, strict=True):
        rows.append([*root, number(growth, 3), "stable" if growth < 0 else "unstable"])
    columns = [*data["variable"].values.tolist(), "Growth a month", ""]
    return table("Equilibria, in scaled variables (the data span 0 to 1)", columns, rows)
