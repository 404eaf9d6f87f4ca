"""A linear inverse model's result in words."""

from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import NAMES
from s4cast._text import count
from s4cast.answers.monthly import LimAnswers
from s4cast.results.labelled import Result
from s4cast.wording import monthly
from s4cast.wording.numbers import number, table

_GAIN_LEAD = 9
# A range over the year below this share of the mean is called flat.
_FLAT = 0.03


def describe(result: Result, answers: LimAnswers) -> None:
    """Add the verdict, the findings, the notes and the tables."""
    data = result.data
    summary = result.summary
    monthly.describe_forecast_and_skill(result)
    summary["verdict"] += _gains(result)
    summary["findings"].append(_main_eigenmode(data, summary["main_eigenmode"]))
    summary["findings"].append(_largest_growth(data, summary["best_start_month"]))
    if "simulated_spread" in data:
        options = answers.lim
        years = options.simulation_years // options.segment_years * options.segment_years
        summary["findings"].append(_simulated_cycle(data, years))
    if summary["negative_noise_eigenvalues"]:
        summary["notes"].append(
            f"The noise covariance Q had negative eigenvalues (at most {summary['negative_noise_eigenvalues']} a "
            "month). They are set to zero, and its trace is kept."
        )
    summary["tables"].append(
        monthly.table_by_start(result, "correlation", f"Correlation of the {answers.lim.variant} model")
    )
    summary["tables"].append(_eigenmode_table(data))


def _gains(result: Result) -> list[str]:
    """What coupling and the annual cycle add to the stationary model of one field, where those were compared."""
    lead = monthly.nearest_lead(result.data, result.summary, _GAIN_LEAD)
    skill = monthly.correlations(result, lead)
    if "stationary" not in skill:
        return []
    model = next(iter(skill))
    gains = []
    if "uncoupled" in skill:
        gains.append(f"coupling adds {number(skill['stationary'] - skill['uncoupled'], signed=True)}")
    if model not in ("stationary", "seasonal-noise"):
        gains.append(f"seasonality adds {number(skill[model] - skill['stationary'], signed=True)}")
    if not gains:
        return []
    return [f"To the correlation at {count(lead, 'month')}, {' and '.join(gains)}."]


def _main_eigenmode(data: xr.Dataset, main: int) -> str:
    mode = data.sel(eigenmode=main)
    period = float(mode["oscillation_period"])
    oscillation = f"Its period is {period:.0f} months." if np.isfinite(period) else "It does not oscillate."
    return (
        f"The largest Floquet exponent is {number(data['floquet_exponent'].max(), 3)} a month. "
        f"Mode {main} follows the index best (r = {number(mode['eigenmode_correlation'])}). "
        f"{oscillation} Its decay time is {count(round(float(mode['decay_time'])), 'month')}."
    )


def _largest_growth(data: xr.Dataset, start_month: int) -> str:
    best = data.sel(calendar_month=start_month)
    lead = int(best["optimal_lead"])
    factor = number(best["amplification"].sel(growth_lead=lead), 1)
    return f"The largest amplification is {factor}, over {lead} months from {NAMES[start_month - 1]}."


def _simulated_cycle(data: xr.Dataset, years: int) -> str:
    spread = data["simulated_spread"].sel(band=50).values
    if np.ptp(spread) > _FLAT * spread.mean():
        shape = f"peaks in {NAMES[spread.argmax()]} and dips in {NAMES[spread.argmin()]}"
    else:
        shape = "is flat through the year"
    return (
        f"In {years:,} simulated years, the index's standard deviation {shape} "
        f"({number(spread.min())} to {number(spread.max())})."
    )


def _eigenmode_table(data: xr.Dataset) -> dict[str, Any]:
    rows = []
    for label in data["eigenmode"].values:
        mode = data.sel(eigenmode=label)
        growing = [NAMES[month] for month in np.flatnonzero(mode["eigenmode_growth"].values > 1)]
        decay = number(mode["decay_time"], 1)
        period = number(mode["oscillation_period"], 1)
        rows.append([label, decay, period, number(mode["eigenmode_correlation"]), ", ".join(growing)])
    return table("Eigenmodes", ["Mode", "Decay (months)", "Period (months)", "r with the index", "Grows in"], rows)
