"""A linear inverse model's result in words."""

import numpy as np
import xarray as xr

from s4cast._months import NAMES
from s4cast._notation import interval, number
from s4cast._text import count
from s4cast.answers.monthly import LimAnswers
from s4cast.results.summary import Result, Table
from s4cast.wording import monthly as monthly
from s4cast.wording.monthly import describe_comparisons, gain_over
from s4cast.wording.notes import table

_GAIN_LEAD = 9
_QUADRATIC_LEAD = 12
# A 90% interval that holds fewer of the outcomes than this is called too narrow.
_LEAST_COVERAGE = 0.8
_NOTABLE_WIDENING = 1.05
# A range over the year below this share of the mean is called flat.
_FLAT = 0.03


def describe(result: Result, answers: LimAnswers) -> None:
    """Add the verdict, the findings, the notes and the tables."""
    data = result.data
    summary = result.summary
    monthly.describe_forecast_and_skill(result)
    describe_comparisons(result)
    if answers.lim.quadratic:
        _describe_quadratic(result, answers.lim.variant)
    summary["verdict"] += _gains(result)
    _describe_probabilities(result)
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
    model = data["method"].values[0]
    summary["tables"].append(monthly.table_by_start(result, "correlation", f"Correlation of the {model} model"))
    summary["tables"].append(_probability_table(result))
    summary["tables"].append(_eigenmode_table(data))


def contrasts(methods: list[str]) -> dict[str, tuple[str, str]]:
    """For each feature whose worth these methods show: the method that has it, and the one that lacks it."""
    variant = next(method for method in methods if method not in ("quadratic", "ridged linear"))
    pairs = {
        "Quadratic terms": ("quadratic", "ridged linear"),
        "Coupling": ("stationary", "uncoupled"),
    }
    if variant not in ("stationary", "seasonal-noise"):
        pairs["Seasonality"] = (variant, "stationary")
    return {name: pair for name, pair in pairs.items() if set(pair) <= set(methods)}


def _gains(result: Result) -> list[str]:
    """What coupling and the annual cycle add to the stationary model of one field, where those were compared."""
    lead = monthly.nearest_lead(result.data, result.summary, _GAIN_LEAD)
    skill = monthly.correlations(result, lead)
    gains = []
    for name, (more, less) in contrasts(list(skill)).items():
        if more != "quadratic":
            gains.append(f"{name.lower()} adds {number(skill[more] - skill[less], signed=True)}")
    if not gains:
        return []
    return [f"To the correlation at {count(lead, 'month')}, {' and '.join(gains)}."]


def _describe_quadratic(result: Result, variant: str) -> None:
    summary = result.summary
    lead = monthly.nearest_lead(result.data, summary, _QUADRATIC_LEAD)
    summary["verdict"].append(
        f"The quadratic terms change the correlation by {gain_over(result, 'ridged linear', lead)}. "
        f"The gain over the linear {variant} model is {gain_over(result, variant, lead)}."
    )
    terms = ", ".join(result.data["term"].values)
    summary["findings"].append(f'The quadratic terms are {terms}. "ridged linear" is the same fit without them.')
    summary["notes"].append(
        f"The eigenmodes, optimal growth, variance budget, tau test and long run are of the linear {variant} model."
    )


def _describe_probabilities(result: Result) -> None:
    summary = result.summary
    lead = monthly.nearest_lead(result.data, summary, monthly.HEADLINE_LEAD)
    own = result.data.isel({"method": 0}).sel(lead=lead)
    coverage = float(own["interval_coverage"])
    if np.isnan(coverage):
        return
    summary["findings"].append(
        f"At {count(lead, 'month')}, the ranked probability skill (RPSS) for the three phases is "
        f"{interval(own['phase_rpss'])}. The 90% interval held {coverage:.0%} of the outcomes."
    )
    if (factor := float(own["spread_factor"])) > _NOTABLE_WIDENING:
        summary["findings"][-1] += f" The ensemble is widened {factor:.1f} times, to fit errors out of sample."
    if coverage < _LEAST_COVERAGE:
        summary["notes"].append(
            "In the hindcasts the ensemble was too narrow, so its probabilities are too confident. "
            "Fewer EOFs or indices usually help."
        )


def _probability_table(result: Result) -> Table:
    leads = monthly.shown_leads(result)
    own = result.data.isel({"method": 0}).sel(lead=leads)
    rows = [
        ["Ranked probability skill (RPSS)", *map(interval, own["phase_rpss"].values)],
        ["Share inside the 90% interval", *own["interval_coverage"].values],
    ]
    return table("The model's probabilities, by months ahead", ["", *map(str, leads)], rows)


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


def _eigenmode_table(data: xr.Dataset) -> Table:
    rows = []
    for label in data["eigenmode"].values:
        mode = data.sel(eigenmode=label)
        growing = [NAMES[month] for month in np.flatnonzero(mode["eigenmode_growth"].values > 1)]
        decay = number(mode["decay_time"], 1)
        period = number(mode["oscillation_period"], 1)
        rows.append([label, decay, period, number(mode["eigenmode_correlation"]), ", ".join(growing)])
    return table("Eigenmodes", ["Mode", "Decay (months)", "Period (months)", "r with the index", "Grows in"], rows)
