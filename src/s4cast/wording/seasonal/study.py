"""An S4CAST study in words and tables."""

from typing import Any

import xarray as xr

from s4cast._numbers import amount, interval, number
from s4cast._text import count, runs_of
from s4cast.answers.seasonal import PreparedSource, SeasonalAnswers
from s4cast.results.issued import issues_of
from s4cast.results.labelled import Result
from s4cast.results.summary import Summary, Table
from s4cast.wording.issued.dates import describe_days
from s4cast.wording.issued.forecast import mean_of_sites, station_table
from s4cast.wording.issued.zones import describe_zones
from s4cast.wording.seasonal.verdict import verdict
from s4cast.wording.tables import table


def describe(result: Result, answers: SeasonalAnswers) -> None:
    summary = result.summary
    chosen = result.data.sel(selection=summary["selection"])
    (issued,) = issues_of(result.data, summary)
    summary["verdict"] = verdict(issued, chosen, answers)
    summary["findings"] = _findings(chosen, summary, answers) + mean_of_sites(issued)
    for role, source in (("predictand", answers.predictand), ("predictor", answers.predictor)):
        summary["notes"] += _notes(role, source, summary["coverage"][role])
    if summary["has_forecast"] and summary["errors_from"] == "cross-validation":
        summary["notes"].append("Probabilities rest on cross-validated errors, which flatter the SC forecast.")

    summary["tables"] = [_papers_table(result.data, summary["sources"]["predictand"]["units"])]
    if "real_time_mean" in result.data:
        summary["tables"].append(_real_time_table(result.data, answers))
    if "p_link" in result.data:
        summary["tables"].append(_chance_table(result.data))
    summary["tables"] += station_table(issued)
    describe_zones(issued)
    describe_days(issued)


def _fitted_periods(data: xr.Dataset) -> list[str]:
    return data["period"].values[data["mode_correlation"].notnull().any("mode").values].tolist()


def _findings(data: xr.Dataset, summary: Summary, answers: SeasonalAnswers) -> list[str]:
    first, last = summary["years"]
    fitted = _fitted_periods(data)
    head = f"{first}–{last}, predictor {summary['selection']}"
    if len(answers.analysis.modes) > 1:
        lines = [f"{head}: a set of modes is analysed over the entire period (EP) only."]
    else:
        sc_years = runs_of(data["year"].values[data["is_sc"].values].tolist()) or "none"
        lines = [
            f"{head}. Years of significant correlation (SC): {sc_years}. "
            "NSC is all the other years, and EP the entire period."
        ]
        lines += [f"The {period} period is too short to fit." for period in ("SC", "NSC") if period not in fitted]

    if "covariance_fraction" in data:
        shares, meaning = data["covariance_fraction"].sum("mode"), "the covariance (s/Σs)"
    else:
        shares, meaning = data["explained_variance"].sum("mode"), "the predictand's variance"
    by_period = ", ".join(f"{period} {float(shares.sel(period=period)):.0%}" for period in fitted)
    lines.append(f"Share of {meaning}: {by_period}.")
    by_period = ", ".join(f"{period} {number(data['area_correlation'].sel(period=period))}" for period in fitted)
    lines.append(f"Cross-validated r of the mean over {summary['region']}, the paper's way: {by_period}.")

    if summary["has_forecast"]:
        issued = data.sel(period=summary["period"])
        signs = []
        windows = data["is_sc"].values[data["running_correlation"].notnull().values]
        if windows.size:
            signs.append("the latest window is significant" if windows[-1] else "the latest window is not significant")
        amplitude = number(issued["forecast_u"].isel(mode=0), 1, signed=True)
        signs.append(f"this year's predictor pattern (U) is {amplitude} standard deviations")
        if summary["period"] in fitted:
            signs.append(f"the mode explains {float(shares.sel(period=summary['period'])):.0%}")
        lines.append(f"Signs of confidence: {'; '.join(signs)}.")
    return lines


def _notes(role: str, source: PreparedSource, coverage: dict[str, Any]) -> list[str]:
    notes = []
    size, kept, gaps = coverage["size"], coverage["kept"], coverage["gaps"]
    if size > 1 or gaps:
        note = f"The {role} uses {kept:,} of {count(size, coverage['noun'])}"
        if size > kept:
            note += f" ({size - kept:,} dropped as empty, constant or too often missing)"
        if gaps:
            note += f"; {count(gaps, 'gap')} in them count as zero anomaly and are not scored"
            if role == "predictand" and kept > 1:
                note += ". Forecasts learn them from neighbours"
        notes.append(f"{note}.")
    if source.box and 270 < source.box.width < 360:
        notes.append(f"The {role}'s box runs {source.box.width:g}° eastward. Check that west and east are not swapped.")
    if not source.standardize and not coverage["has_common_units"]:
        notes.append(
            f"The {role}'s series state no common unit, and the largest dominate. Consider {role}.standardize = true."
        )
    if coverage["empty_years"]:
        notes.append(f"The {role} has no value at all in {runs_of(coverage['empty_years'])}.")
    return notes


def _papers_table(data: xr.Dataset, units: str) -> Table:
    shares = {"s/Σs": "covariance_fraction", "s²/Σs²": "squared_covariance_fraction", "Variance": "explained_variance"}
    shares = {heading: name for heading, name in shares.items() if name in data}
    data = data[[*shares.values(), "mode_correlation", "u", "area_correlation", "skill_field_p", "forecast_mean"]]
    rows = []
    for selection in data["selection"].values:
        for period in _fitted_periods(data.sel(selection=selection)):
            own = data.sel(selection=selection, period=period)
            years = int(own["u"].isel(mode=0).count())
            percents = [f"{float(own[name].sum()):.0%}" for name in shares.values()]
            skill = [own["area_correlation"], number(own["skill_field_p"], 3)]
            rows.append([selection, period, years, *percents, *skill, amount(own["forecast_mean"], units, signed=True)])
    columns = ["Predictor", "Period", "Years", *shares, "Area-mean r", "Field p", "Forecast, uncalibrated"]
    return table("The paper's analysis, cross-validated", columns, rows)


def _real_time_table(data: xr.Dataset, answers: SeasonalAnswers) -> Table:
    scores = {
        "Area-mean r": "real_time_area_correlation",
        "RMSE skill": "real_time_area_rmse_skill",
        "Area-mean RPSS": "area_rpss",
        "RPSS": "rpss",
        "Heidke": "heidke",
    }
    shown = data[[*scores.values(), "real_time_mean", "real_time_field_p"]]
    rows = []
    for selection in data["selection"].values:
        for strategy in data["strategy"].values:
            own = shown.sel(selection=selection, strategy=strategy)
            if own["real_time_mean"].notnull().any():
                intervals = [interval(own[name]) for name in scores.values()]
                rows.append([f"{selection}, {strategy}", *intervals, number(own["real_time_field_p"], 3)])
    for reference in data["reference"].values:
        correlation = data["reference_area_correlation"].sel(reference=reference)
        skill = data["reference_area_rmse_skill"].sel(reference=reference)
        if skill.notnull().any():
            rows.append([reference, interval(correlation), interval(skill), "", "", "", ""])
    title = f"Real-time skill, with {answers.validation.significance:g}% bootstrap intervals"
    return table(title, ["Forecast", *scores, "Field p"], rows)


def _chance_table(data: xr.Dataset) -> Table:
    tests = {"Link": "p_link", "Changes over time": "p_non_stationarity", "SC skill": "p_sc_skill"}
    rows = []
    for selection in data["selection"].values:
        rows.append([selection, *(number(data[name].sel(selection=selection), 3) for name in tests.values())])
    return table("Tests against chance (p-values)", ["Predictor", *tests], rows)
