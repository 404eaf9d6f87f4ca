"""The outlook in words and tables: what to expect and how far to trust it; and the further outlooks of its round."""

import xarray as xr

from s4cast._errors import listing
from s4cast._months import from_iso, spoken
from s4cast._notation import interval, number
from s4cast._quantity import OTHER, RAIN
from s4cast._text import count, joined
from s4cast.answers.outlook import OutlookAnswers
from s4cast.results.issued import Issued, issues_of
from s4cast.results.summary import ALSO, Result, Summary, Table
from s4cast.results.trigger import trigger_of
from s4cast.wording.issued.forecast import (
    SKILL,
    already_over,
    describe_days,
    describe_zones,
    forecast_and_trust,
    judgement,
    judgement_table,
    leaning,
    mean_of_sites,
    station_table,
    what_is_forecast,
)
from s4cast.wording.issued.trigger import describe_trigger, notice
from s4cast.wording.notes import table
from s4cast.wording.outlook.reasons import SST_DRIVERS, reason_tables, reasons, season_so_far, sources_of_skill

_LEFT_OUT = {
    "no forecast": "has no forecast for this season",
    "few years": "shares under 10 years with the observations",
    "constant": "does not vary over the region",
}
STALE_YEARS = 3
# Millimetres.
_DRY_MONTH = 10
_SHOWN_QUANTILES = [0.1, 0.25, 0.5, 0.75, 0.9]


def describe(result: Result, answers: OutlookAnswers) -> None:
    summary = result.summary
    (issued,) = issues_of(result.data, summary)
    data = issued.data
    update = season_so_far(issued)
    summary["verdict"] = [
        *forecast_and_trust(issued, beside=update[:1]),
        *judgement(issued),
        *notice(issued),
        *already_over(issued.last_month, issued.period),
        *_cautions(issued),
        *_dry_season(issued),
    ]
    summary["findings"] = [*update[1:], _basis(summary), *reasons(issued), *_unusual_ocean(data, summary)]
    summary["findings"] += mean_of_sites(issued) + _record(data, answers)
    if issued.verdict.sites.confidence == "shown" and not summary["has_ocean_skill"]:
        summary["findings"].append("The skill is not clearly the ocean's: see what each source adds.")
    left_out = [f"{name} {_LEFT_OUT[why]}, and is left out." for name, why in summary["models_left_out"].items()]
    summary["notes"] = _missing_units(issued) + left_out + summary["notes"] + _notes(issued)
    summary["tables"] = _tables(issued) + station_table(issued)
    describe_zones(issued)
    describe_trigger(issued)
    describe_days(issued)
    summary["tables"][:0] = judgement_table(issued)


def _cautions(issued: Issued) -> list[str]:
    """What may make this forecast worse than its scores."""
    summary = issued.summary
    lines = []
    last_trained = summary["trained_years"][1]
    if issued.year - last_trained > STALE_YEARS:
        lines.append(f"This forecast knows no year after {last_trained}, so expect less skill than past ones had.")
    if summary["validation"] != "real-time":
        lines.append("The record is too short for 10 real-time years, so its scores flatter.")
    if summary["sst_outside_training"]:
        lines.append("This year's ocean lies outside anything trained on, so past skill may not hold.")
    return lines


def _dry_season(issued: Issued) -> list[str]:
    normal = issued.data["area_normal"]
    is_total = issued.quantity.kind == RAIN.kind and issued.quantity.units == "mm" and not issued.source["is_anomaly"]
    if not (is_total and normal < _DRY_MONTH * issued.season.length):
        return []
    return [
        f"{issued.season} is a dry season here: its normal is only {issued.quantity.write(normal, issued.digits)}, "
        "so wetter or drier means little. Check the season, or mask dry places with probabilities.dry_threshold."
    ]


def _unusual_ocean(data: xr.Dataset, summary: Summary) -> list[str]:
    parts = []
    for name in summary["sst_outside_training"]:
        anomaly = data["sst_box_anomaly"].sel(sst_box=name)
        extreme = data["sst_box_range"].sel(sst_box=name, bound="upper" if anomaly > 0 else "lower")
        parts.append(f"{name} ({number(anomaly, 1, True)} °C, against a record of {number(extreme, 1, True)})")
    return [f"The forecast is an extrapolation in {joined(parts)}."] if parts else []


def _basis(summary: Summary) -> str:
    first, last = summary["trained_years"]
    month = spoken(from_iso(summary["last_sst_month"]))
    text = f"The forecast uses the SST to {month} (lead {summary['lead']}), and is trained on {first}–{last}."
    if models := summary["dynamical_models"]:
        text += f" It also uses {joined(models)}."
    return text


def _record(data: xr.Dataset, answers: OutlookAnswers) -> list[str]:
    if data["area_coverage"].isnull():
        return []
    return [
        f"Past forecasts of the region's mean have r = {interval(data['area_correlation'])}. Their "
        f"{answers.probabilities.interval:g}% intervals held {float(data['area_coverage']):.0%} of the time."
    ]


def _missing_units(issued: Issued) -> list[str]:
    is_stated = issued.source["units"] or "quantity" in issued.answers["predictand"]
    if is_stated or issued.quantity.kind not in (RAIN.kind, OTHER.kind):
        return []
    return [
        "The predictand states no units, so a season is the mean of its months. "
        'For rainfall totals, set predictand.units = "mm". For anything else, set predictand.quantity.'
    ]


def _notes(issued: Issued) -> list[str]:
    data = issued.data
    summary = issued.summary
    notes = []
    coverage = summary["coverage"]
    if coverage["with_terciles"] < coverage["size"]:
        notes.append(_without_terciles(issued))
    if alone := summary["sites_alone"]:
        notes.append(
            f"No neighbour varies enough like {listing(alone, 5)} to stand in for the many years missing there. "
            "If those years were unusual, the forecast there is off."
        )
    if summary["is_against_trend"]:
        notes.append(
            f"Past years are moved to where their trend stands in {issued.year}. So are the normal and the terciles."
        )
    if issued.source["is_anomaly"]:
        notes.append("The predictand holds anomalies, so the amounts given are anomalies too, and not totals.")
    absent = [name for name in SST_DRIVERS if name not in data["driver"]]
    if not coverage["is_placed"]:
        absent.remove("Nearby seas")
        notes.append("The predictand has no coordinates, so the nearby seas are not among the drivers.")
    if absent:
        notes.append(f"The SST does not cover what these drivers need, so they are left out: {', '.join(absent)}.")
    return notes


def _without_terciles(issued: Issued) -> str:
    data = issued.data
    coverage = issued.summary["coverage"]
    with_normal = int((data["forecast_absolute"] + data["normal"]).count())
    first, last = issued.normal
    reasons = {
        "empty, constant or too short to forecast": coverage["size"] - coverage["with_forecast"],
        f"short of years in {first}–{last} (forecast.normal can name others)": coverage["with_forecast"] - with_normal,
        "too dry" if issued.quantity.is_amount else "the same in too many years": with_normal
        - coverage["with_terciles"],
    }
    others = [f"{size:,} {'is' if size == 1 else 'are'} {reason}" for reason, size in reasons.items() if size > 0]
    return (
        f"Of {count(coverage['size'], coverage['noun'])}, {coverage['with_forecast']:,} have a forecast and "
        f"{coverage['with_terciles']:,} have terciles: {joined(others)}."
    )


def _tables(issued: Issued) -> list[Table]:
    data = issued.data
    summary = issued.summary
    amounts = []
    for label, name in (("This forecast", "area_quantile"), ("The normal's years", "area_climatological_quantile")):
        amounts.append(
            [
                label,
                *(issued.quantity.write(value, issued.digits) for value in data[name].sel(quantile=_SHOWN_QUANTILES)),
            ]
        )
    chances = [f"{1 - level:.0%}" for level in _SHOWN_QUANTILES]

    skill = [["This outlook", interval(data["rpss"]), interval(data["area_rpss"])]]
    for name in data["reference"].values.tolist():
        reference = data.sel(reference=name)
        scores = [interval(reference["reference_rpss"]), interval(reference["area_reference_rpss"])]
        skill.append([name[0].upper() + name[1:], *scores])

    by_site = f"At the {summary['coverage']['noun']}s"
    of_mean = table("Amounts that the region's mean passes with each chance", ["", *chances], amounts)
    return [
        *([] if issued.leads_with_places else [of_mean]),
        table(f"RPSS, {summary['validation']}, with 90% intervals", ["Forecast", by_site, "Of their mean"], skill),
        sources_of_skill(issued),
        *reason_tables(issued),
    ]


def describe_round(result: Result) -> None:
    summary = result.summary
    (main,) = issues_of(result.data, summary)
    further = {f"{ALSO}/{name}": issues_of(each.data, each.summary)[0] for name, each in result.also.items()}
    for folder, issued in further.items():
        skill = SKILL[issued.verdict.confidence]
        summary["verdict"].append(f"{folder}: {_subject(issued, main)} {_lean(issued)}; {skill}{_marks(issued)}.")
    for name, cause in summary["also_failed"].items():
        summary["verdict"].append(f"The outlook {name} could not be made. {cause}")
    rows = [
        [
            _subject(issued, main),
            spoken(issued.issue_month),
            _lean(issued),
            interval(issued.verdict.region.estimate),
            folder,
        ]
        for folder, issued in ({"this one": main} | further).items()
    ]
    columns = ["Outlook", "Issued", "Lean (below/near/above)", "RPSS", "Folder"]
    summary["tables"].insert(0, table("The outlooks of this run", columns, rows))


def _subject(issued: Issued, main: Issued) -> str:
    where = "" if issued.region == main.region else f" in {issued.region}"
    return f"{issued.period} {what_is_forecast(issued)}{where}"


def _lean(issued: Issued) -> str:
    return "has no terciles" if issued.data["area_probability"].isnull().any() else leaning(issued, is_short=True)


def _marks(issued: Issued) -> str:
    trigger = trigger_of(issued)
    marks = {
        "; adjusted by judgement": issued.summary.get("adjustments"),
        "; its trigger is met somewhere": trigger and any(place.is_met for place in trigger.places),
    }
    return "".join(mark for mark, applies in marks.items() if applies)
