"""Whether correcting helps, which method to use, and the corrected outlook, in words."""

import numpy as np

from s4cast._months import NAMES
from s4cast._text import count, runs_of
from s4cast.core import scores
from s4cast.core.correction import METHODS
from s4cast.models.correction.matching import Inputs
from s4cast.models.labels import about, amount, interval, number, table
from s4cast.models.outlooks import attach_forecast, in_words, station_table
from s4cast.results.exports import csv_text
from s4cast.results.labelled import Result

ALPHA = 0.1
_NAMES = {
    "uncorrected": "the forecast with only its mean bias removed",
    "gridpoint": "gridpoint regression",
    "cca": "CCA",
    "cca+": "CCA+",
}


def _gain(
    result: Result, method: int, over: str, seed: int, lead: slice = slice(None), alpha: float = ALPHA
) -> np.ndarray:
    """The relative fall in RMSE from one method to another, over the area and the leads, with its interval."""
    pair = result["squared_error"][[method, result["method"].tolist().index(over)], lead]
    errors = scores.mean(pair + 0 * pair[::-1], axis=1)
    errors = errors[:, ~np.isnan(errors[0])]
    return scores.bootstrap(lambda counts: 1 - np.sqrt(scores.ratio(*(errors @ counts))), errors.shape[1], alpha, seed)


def _percent(gain: np.ndarray) -> str:
    return f"{gain[0]:.1%} (90% interval {gain[1]:.1%} to {gain[2]:.1%})"


def summarise(result: Result, inputs: Inputs) -> None:
    summary, source, seed = (
        result.summary,
        about(inputs.observations, inputs.answers.observations.box),
        inputs.answers.seed,
    )
    methods, rmse = result["method"].tolist(), result["mean_rmse"].mean(axis=1)
    # Of methods that tie, as all regressions do on an index, the simplest.
    candidates = range(int(inputs.units_differ), len(METHODS))
    best = min(candidates, key=lambda method: float(f"{rmse[method]:.9g}"))
    leads = result["lead"].tolist()
    overall = _gain(result, best, "climatology", seed)
    # Each lead is one more chance of a fluke, so the level is shared among them.
    by_lead = [
        _gain(result, best, "climatology", seed, slice(at, at + 1), ALPHA / len(leads)) for at in range(len(leads))
    ]
    skilful = [lead for lead, gain in zip(leads, by_lead, strict=True) if gain[1] > 0 and overall[0] > 0]
    summary |= {
        "source": source,
        "units_differ": inputs.units_differ,
        "recommended": METHODS[best],
        "has_skill": bool(skilful),
        "skilful_leads": skilful,
    }
    summary |= {
        "start_month": NAMES[inputs.start_month],
        "mean_rmse": dict(zip(methods, result["mean_rmse"], strict=True)),
    }
    summary["notes"] += dict.fromkeys(inputs.notes)

    against = _percent(overall)
    skill = (
        f"Against climatology it lowers the RMSE by {against}"
        + f", clearly so at leads {runs_of(skilful)}" * (0 < len(skilful) < len(leads))
        + "."
    )
    advice = [f"Use {_NAMES[METHODS[best]]}: it has the lowest cross-validated RMSE. {skill}"]
    if not skilful:
        advice = [
            "No clear skill, so use climatology. "
            f"The best method, {_NAMES[METHODS[best]]}, has an RMSE skill score of {against}."
        ]
    advice.append(_does_it_help(result, inputs, best))
    references = [
        name
        for name, error in zip(methods, rmse, strict=True)
        if name in ("persistence", "statistical") and error < rmse[best]
    ]
    advice += [f"The {name} reference, which needs no dynamical model, does better still." for name in references[-1:]]
    outlook = _outlook(result, inputs, best)
    summary["verdict"] = [*outlook, *advice] if skilful else [*advice, *outlook]
    if inputs.coming is None:
        summary["verdict"].append(
            "Every start has its observations, so there is no outlook. Add one with hindcasts.forecast."
        )
    summary["findings"] = _findings(result, inputs, rmse)
    summary["tables"] = _tables(result, source["units"])
    _attach(result, inputs, best)


def _does_it_help(result: Result, inputs: Inputs, best: int) -> str:
    if inputs.units_differ:
        return (
            "The units of hindcasts and observations differ or are unknown, so the uncorrected forecast is not "
            "a fair rival."
        )
    if not best:
        return "Correcting does not help here: the sampling error of each regression costs more than it gains."
    gain = _gain(result, best, "uncorrected", inputs.answers.seed)
    return (
        f"Correcting {'helps' if gain[1] > 0 else 'may help'}: "
        f"the RMSE is {_percent(gain)} below the uncorrected forecast's."
    )


def _outlook(result: Result, inputs: Inputs, best: int) -> list[str]:
    if inputs.coming is None:
        return []
    source, areas, lines = result.summary["source"], inputs.sites.areas(), []
    for at in dict.fromkeys([0, len(inputs.leads) // 2, len(inputs.leads) - 1]):
        chances = scores.mean(result["forecast_probability"][best, at].reshape(3, -1), areas, axis=1)
        if np.isfinite(chances).all():
            anomaly = amount(
                float(scores.mean(result["forecast"][best, at].ravel(), areas)), source["units"], signed=True
            )
            when = f"{inputs.leads[at].season} {_months(inputs, at)[-1] // 12}"
            lines.append(f"{when} {in_words(chances, source['quantity'])}, with a mean anomaly of {anomaly}")
    opening = "The corrected outlook" if result.summary["has_skill"] else "For the record, the corrected outlook"
    return [f"{opening}: {'; '.join(lines)}."] if lines else []


def _months(inputs: Inputs, at: int) -> range:
    first = int(inputs.years[inputs.coming or 0]) * 12 + inputs.start_month + inputs.leads[at].number - 1
    return range(first, first + inputs.leads[at].season.length)


def _findings(result: Result, inputs: Inputs, rmse: np.ndarray) -> list[str]:
    years, units = result["year"][np.isfinite(result["observed_mean"]).any(axis=0)], result.summary["source"]["units"]
    models = (
        f"{len(inputs.models)} models, each corrected and then averaged" if len(inputs.models) > 1 else inputs.models[0]
    )
    errors = ", ".join(f"{name} {error:.4g}" for name, error in zip(result["method"], rmse, strict=True))
    lines = [
        f"{models}; {NAMES[inputs.start_month]} starts, {years[0]}–{years[-1]}.",
        f"Mean RMSE{f' ({units})' * bool(units)}{' over all leads' * (len(inputs.leads) > 1)}: {errors}.",
    ]
    if not inputs.units_differ:
        margin = result["break_even"].reshape(len(inputs.leads), -1)
        share = scores.mean((margin > 1) + 0 * margin, inputs.sites.areas(), axis=1).mean()
        lines.append(
            f"Gridpoint regression passes the break-even rule in {share:.0%} of cases; "
            "about 32% would by sampling alone."
        )
    if inputs.sites.size > 1 and np.isfinite(eofs := result["eofs"][0, 0, 0]):
        agreement = result["fold_agreement"][0, 0]
        kept = (
            f"At the first lead, CCA keeps {count(int(eofs), 'EOF')} and {count(int(result['modes'][0, 0, 0]), 'mode')}"
        )
        chosen = f"; {agreement:.0%} of the folds, each choosing for itself, agree" * (
            not inputs.answers.correction.modes
        )
        lines.append(
            f"{kept}{chosen}." + " An unsteady choice costs skill; the RMSE includes that cost." * bool(agreement < 0.8)
        )
    return lines


def _tables(result: Result, units: str) -> list[dict]:
    leads, methods = (
        [f"{lead} ({season})" for lead, season in zip(result["lead"], result["season"], strict=True)],
        result["method"].tolist(),
    )

    def by_lead(title: str, columns: list[str], cells: list[list[str]]) -> dict:
        return table(
            title, ["Lead", *columns], [[lead, *row] for lead, row in zip(leads, zip(*cells, strict=True), strict=True)]
        )

    tables = [
        by_lead(
            f"Mean RMSE{f' ({units})' * bool(units)}",
            methods,
            [[f"{value:.4g}" for value in row] for row in result["mean_rmse"]],
        ),
        by_lead("Mean correlation", methods, [[number(value) for value in row] for row in result["mean_correlation"]]),
        by_lead(
            "RPSS, with 90% intervals",
            list(METHODS),
            [[interval(value) for value in row] for row in result["rpss"][: len(METHODS)]],
        ),
    ]
    if result["system"].size > 1:
        rows = [
            [str(name), *(f"{value:.4g}" for value in scores.mean(each[: len(METHODS)], axis=1))]
            for name, each in zip(result["system"], result["system_rmse"], strict=True)
        ]
        tables.append(table("Mean RMSE of each model alone, over its own leads and years", ["Model", *METHODS], rows))
    return tables


def _attach(result: Result, inputs: Inputs, best: int) -> None:
    leads, years = np.meshgrid(result["lead"], result["year"], indexing="ij")
    columns = {"lead": leads.ravel(), "start_year": years.ravel(), "observed": result["observed_mean"].ravel()}
    columns |= {
        str(name): values.ravel() for name, values in zip(result["method"], result["hindcast_mean"], strict=True)
    }
    result.attachments["area-means.csv"] = csv_text(columns, result.summary["synthetic"])
    if inputs.coming is not None:
        start = int(inputs.years[inputs.coming]) * 12 + inputs.start_month
        for at, lead in enumerate(inputs.leads):
            attach_forecast(
                result, (best, at), result.summary["source"], _months(inputs, at), start, f"forecast-lead-{lead.number}"
            )
    if "station" in result:
        station_table(result, (best, 0), {"cross_validated_r": result["skill_correlation"][best, 0]})
