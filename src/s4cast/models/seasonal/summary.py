"""A seasonal study in words and tables, and the files that go beside results.nc."""

import numpy as np

from s4cast._text import count, runs_of
from s4cast.core.forecast import STRATEGIES
from s4cast.core.preparation import Products
from s4cast.core.stationarity import EP, PERIODS
from s4cast.models.labels import about, amount, interval, number, table
from s4cast.models.outlooks import attach_forecast, station_table
from s4cast.models.seasonal.inputs import Inputs
from s4cast.models.seasonal.patterns import NAMES
from s4cast.models.seasonal.verdict import Choice, choose, region_of, verdict
from s4cast.results.exports import csv_text
from s4cast.results.labelled import Result


def summarise(result: Result, inputs: Inputs, predictand: Products, predictor: Products, own_errors: bool) -> None:
    choice, summary, answers = choose(result, inputs), result.summary, inputs.answers
    summary["verdict"] = verdict(result, inputs, choice)
    summary["findings"] = _findings(result, inputs, choice)
    summary["notes"] += _notes(inputs, predictand, predictor)
    if choice.has_forecast and not own_errors:
        summary["notes"].append("Probabilities rest on cross-validated errors, which flatter the SC forecast.")
    summary |= {
        "years": [inputs.years[0], inputs.years[-1]],
        "season": str(answers.season),
        "region": region_of(inputs),
        "has_skill": choice.has_skill,
        "has_forecast": choice.has_forecast,
        "selection": inputs.selections[choice.selection],
        "period": PERIODS[choice.period],
        "strategy": STRATEGIES[choice.strategy],
        "sources": {
            NAMES[field.role]: about(field.record, field.box) for field in (inputs.predictand, *inputs.predictors)
        },
        "selections": {name: _numbers(result, index) for index, name in enumerate(inputs.selections)},
    }
    summary["tables"] = _tables(result, inputs)
    _attach(result, inputs, choice)


def _findings(result: Result, inputs: Inputs, choice: Choice) -> list[str]:
    selection, years, lines = choice.selection, inputs.years, []
    head = f"{years[0]}–{years[-1]}, predictor {inputs.selections[selection]}"
    fitted = [period for period in range(3) if np.isfinite(result["mode_correlation"][selection, period, 0])]
    if len(inputs.answers.analysis.modes) > 1:
        lines.append(f"{head}: a set of modes is analysed over the entire period (EP) only.")
    else:
        lines.append(f"{head}. SC years: {runs_of(result['year'][result['is_sc'][selection]].tolist()) or 'none'}.")
        lines += [f"The {PERIODS[period]} period is too short to fit." for period in range(EP) if period not in fitted]
    name, meaning = (
        ("covariance_fraction", "of the covariance (s/Σs)")
        if "covariance_fraction" in result
        else ("explained_variance", "of the predictand's variance")
    )
    shares = result[name][selection].sum(axis=1)
    lines.append(f"Share {meaning}: " + ", ".join(f"{PERIODS[p]} {shares[p]:.0%}" for p in fitted) + ".")
    skill = ", ".join(f"{PERIODS[p]} {number(result['area_correlation'][selection, p])}" for p in fitted)
    lines.append(f"Cross-validated r of the mean over {region_of(inputs)}, the paper's way: {skill}.")
    if choice.has_forecast:
        signs = [
            f"this year's U is {number(result['forecast_u'][selection, choice.period, 0], 1, True)} standard deviations"
        ]
        windows = result["is_sc"][selection][np.isfinite(result["running_correlation"][selection])]
        if windows.size:
            signs.insert(0, f"the latest window is {'' if windows[-1] else 'not '}significant")
        if choice.period in fitted:
            signs.append(f"the mode explains {shares[choice.period]:.0%}")
        lines.append(f"Signs of confidence: {'; '.join(signs)}.")
    return lines


def _notes(inputs: Inputs, predictand: Products, predictor: Products) -> list[str]:
    notes = []
    sizes = sum(field.window.sites.size for field in inputs.predictors) * len(inputs.answers.lags)
    for role, found, field, size in (
        ("predictand", predictand, inputs.predictand, inputs.predictand.window.sites.size),
        ("predictor", predictor, inputs.predictors[0], sizes),
    ):
        gaps = int((found.kept - found.valid).sum())
        note = f"The {role} uses {found.kept:,} of {count(size, field.window.sites.noun)}"
        note += f" ({size - found.kept:,} dropped as empty, constant or too often missing)" * (size > found.kept)
        if size > 1 or gaps:
            notes.append(
                note + f"; {count(gaps, 'gap')} in them count as zero anomaly and are not scored" * bool(gaps) + "."
            )
        if field.box and 270 < field.box.width < 360:
            notes.append(
                f"The {role}'s box runs {field.box.width:g}° eastward. Check that west and east are not swapped."
            )
        if (
            not field.recipe.standardize
            and not field.record.units
            and not field.window.sites.is_placed
            and field.window.sites.size > 1
        ):
            notes.append(
                f"The {role}'s series state no common unit, and the largest dominate. "
                f"Consider {role}.standardize = true."
            )
        if empty := [year for year, valid in zip(inputs.years, found.valid, strict=True) if not valid]:
            notes.append(f"The {role} has no value at all in {runs_of(empty)}.")
    return notes


def _numbers(result: Result, selection: int) -> dict:
    numbers: dict = {"sc_years": result["year"][result["is_sc"][selection]]}
    numbers |= {
        name: result[name][selection] for name in ("p_link", "p_sc_skill", "p_non_stationarity") if name in result
    }
    by_period = ("squared_covariance_fraction", "covariance_fraction", "area_correlation", "area_rmse", "forecast_mean")
    by_strategy = ("real_time_area_correlation", "real_time_area_rmse_skill", "rpss", "heidke")
    for names, labels in ((by_period, PERIODS), (by_strategy, STRATEGIES)):
        numbers |= {name: dict(zip(labels, result[name][selection], strict=True)) for name in names if name in result}
    return numbers


def _tables(result: Result, inputs: Inputs) -> list[dict]:
    units, names = result.summary["sources"]["predictand"]["units"], list(enumerate(inputs.selections))
    shares = {"s/Σs": "covariance_fraction", "s²/Σs²": "squared_covariance_fraction", "Variance": "explained_variance"}
    shares = {heading: name for heading, name in shares.items() if name in result}
    rows = [
        [
            name,
            PERIODS[p],
            int(np.isfinite(result["u"][s, p, 0]).sum()),
            *(f"{result[share][s, p].sum():.0%}" for share in shares.values()),
            result["area_correlation"][s, p],
            number(result["skill_field_p"][s, p], 3),
            amount(result["forecast_mean"][s, p], units, signed=True),
        ]
        for s, name in names
        for p in range(3)
        if np.isfinite(result["mode_correlation"][s, p, 0])
    ]
    tables = [
        table(
            "The paper's analysis, cross-validated",
            ["Predictor", "Period", "Years", *shares, "Area-mean r", "Field p", "Forecast"],
            rows,
        )
    ]
    if "real_time_mean" in result:
        scores = ("real_time_area_correlation", "real_time_area_rmse_skill", "rpss", "heidke")
        rows = [
            [
                f"{name}, {strategy}",
                *(interval(result[score][s, k]) for score in scores),
                number(result["real_time_field_p"][s, k], 3),
            ]
            for s, name in names
            for k, strategy in enumerate(STRATEGIES)
            if np.isfinite(result["real_time_mean"][s, k]).any()
        ]
        references = zip(
            result["reference"], result["reference_area_correlation"], result["reference_area_rmse_skill"], strict=True
        )
        rows += [
            [str(name), interval(r), interval(skill), "", "", ""]
            for name, r, skill in references
            if np.isfinite(skill[0])
        ]
        title = f"Real-time skill, with {inputs.answers.validation.significance:g}% bootstrap intervals"
        tables.append(table(title, ["Forecast", "Area-mean r", "RMSE skill", "RPSS", "Heidke", "Field p"], rows))
    if "p_link" in result:
        rows = [
            [name, *(number(result[p][s], 3) for p in ("p_link", "p_non_stationarity", "p_sc_skill"))]
            for s, name in names
        ]
        tables.append(
            table("Tests against chance (p-values)", ["Predictor", "Link", "Changes over time", "SC skill"], rows)
        )
    return tables


def _attach(result: Result, inputs: Inputs, choice: Choice) -> None:
    columns = {"year": result["year"], "observed_filtered": result["observed_mean"]}
    real_time = "real_time_mean" in result
    if real_time:
        columns["real_time_observed"] = result["real_time_observed_mean"]
        columns |= {
            str(name).replace(" ", "_"): row
            for name, row in zip(result["reference"][1:], result["reference_mean"][1:], strict=True)
        }
    for s, name in enumerate(inputs.selections):
        columns |= {
            f"running_correlation_{name}": result["running_correlation"][s],
            f"is_sc_{name}": result["is_sc"][s],
        }
        columns |= {f"hindcast_{period}_{name}": result["hindcast_mean"][s, p] for p, period in enumerate(PERIODS)}
        columns |= {
            f"real_time_{how}_{name}": result["real_time_mean"][s, k] for k, how in enumerate(STRATEGIES) if real_time
        }
    result.attachments["area-means.csv"] = csv_text(columns, result.summary["synthetic"])
    case, season = (choice.selection, choice.period), inputs.answers.season
    if choice.has_forecast:
        end = (inputs.years[-1] + 1) * 12 + season.last
        months, start = range(end - season.length + 1, end + 1), end - inputs.answers.lags[choice.selection] + 1
        attach_forecast(result, case, result.summary["sources"]["predictand"], months, start, "forecast")
    if "station" in result:
        skill = {"cross_validated_r": result["skill_correlation"][case]}
        if real_time:
            skill["real_time_r"] = result["real_time_correlation"][choice.selection, choice.strategy]
        station_table(result, case, skill)
