"""What both monthly models say: the forecast, what it is measured from, and its skill."""

import numpy as np
import xarray as xr

from s4cast._months import NAMES, from_iso, spoken
from s4cast._notation import amount, interval, number
from s4cast._text import count, runs_of
from s4cast.results.summary import About, Result, Summary, Table
from s4cast.wording.issued.forecast import already_over
from s4cast.wording.notes import table

_SHOWN_LEADS = (3, 6, 9, 12, 18)
_LEADS_IN_VERDICT = 4
HEADLINE_LEAD = 6


def period(last: int, months: int) -> str:
    """'Jun 2011', 'Apr–Jun 2011' or 'Nov 2010–Jan 2011': so many `months`, ending in month `last`."""
    first = last - months + 1
    if months == 1:
        return spoken(last)
    if first // 12 == last // 12:
        return f"{NAMES[first % 12]}–{spoken(last)}"
    return f"{spoken(first)}–{spoken(last)}"


def mean_months(source: About) -> int:
    """The months in each value of the summary's `index`, or of one of its `fields`."""
    return int(source.get("mean_months", 1))


def subject(source: About) -> str:
    """'Niño-3.4', or '3-month mean Niño-3.4'."""
    months = mean_months(source)
    return source["name"] if months == 1 else f"{months}-month mean {source['name']}"


def nearest_lead(data: xr.Dataset, summary: Summary, wanted: int) -> int:
    """The lead nearest to `wanted` whose mean holds no observed month, or else the longest that there is."""
    return min(max(wanted, mean_months(summary["index"])), data.sizes["lead"])


def usual_leads(data: xr.Dataset, summary: Summary) -> list[int]:
    """A few leads for sentences, tables and figures."""
    longest = data.sizes["lead"]
    usual = [lead for lead in _SHOWN_LEADS if lead <= longest] or [longest]
    leads = {nearest_lead(data, summary, lead) for lead in usual}
    return sorted(leads)


def shown_leads(result: Result) -> list[int]:
    return usual_leads(result.data, result.summary)


def correlations(result: Result, lead: int) -> dict[str, float]:
    """By method, with the model itself first."""
    return result.data["index_correlation"].sel(lead=lead).to_series().to_dict()


def describe_forecast_and_skill(result: Result) -> None:
    """Begin the verdict, the findings, the notes and the tables. Without skill, the verdict says that first."""
    data = result.data
    summary = result.summary
    leads = shown_leads(result)
    forecast = _forecast(result, leads[:_LEADS_IN_VERDICT])
    skill = _skill(result, leads[min(1, len(leads) - 1)])
    summary["verdict"] += [*forecast, skill] if summary["has_skill"] else [skill, *forecast]
    summary["notes"] += _start_notes(summary)

    for field in summary["fields"]:
        shares = data[f"{field['prefix']}eof_variance"]
        verb = "holds" if shares.size == 1 else "hold"
        total = float(shares.sum())
        summary["findings"].append(
            f"{count(shares.size, 'EOF')} of {field['name']} {verb} {total:.0%} of its variance."
        )
    for method in data["method"].values:
        values = data["index_correlation"].sel({"method": method, "lead": leads}).values
        listed = ", ".join(number(value) for value in values)
        summary["findings"].append(f"Correlation at {', '.join(map(str, leads))} months, {method}: {listed}.")
    for score, name in (("correlation", "Correlation"), ("rmse", "RMSE")):
        by_method = data[f"index_{score}"].sel(lead=leads)
        rows = [[str(row["method"].item()), *row.values] for row in by_method]
        title = f"{name} of {subject(summary['index'])}, by months ahead"
        summary["tables"].append(table(title, ["Method", *map(str, leads)], rows))


def _forecast(result: Result, leads: list[int]) -> list[str]:
    summary = result.summary
    index = summary["index"]
    start = from_iso(summary["start"])
    values = "; ".join(_value(result, lead) for lead in leads)
    sentences = [f"From {spoken(start)}, the {subject(index)} forecast is {values}."]

    first, last = (from_iso(month) // 12 for month in summary["months"])
    if summary["detrended"]:
        sentences.append(f"These are anomalies from the {first}–{last} climatology and its linear trend.")
        sentences.append("The trend is not added back.")
    else:
        sentences.append(f"These are anomalies from the {first}–{last} climatology, with no trend removed.")
    if index["domain_mean_removed"]:
        sentences.append("The mean over the whole field is removed from each month.")
    return [" ".join(sentences), *_periods_over(result, leads)]


def _value(result: Result, lead: int) -> str:
    """'+0.44 °C in Dec 2021 (El Niño 45%)'."""
    index = result.summary["index"]
    forecast = result.data.sel(lead=lead)
    when = period(from_iso(result.summary["start"]) + lead, mean_months(index))
    anomaly = float(forecast["index_forecast"])
    if np.isnan(anomaly):
        return f"unusable for {when} (it diverges)"
    suits_two_decimals = 0.05 < result.data["index"].std() < 1000
    shown = number(anomaly, signed=True) if suits_two_decimals else amount(anomaly, "", signed=True)
    text = f"{shown} {index['units']}".strip() + f" in {when}"
    if "enso_probability" not in forecast:
        return text
    shares = forecast["enso_probability"]
    likeliest = shares.idxmax("phase").item()
    percent = round(100 * float(shares.max()))
    if percent == 100:
        return f"{text} ({likeliest} almost certain)"
    return f"{text} ({likeliest} {percent}%)"


def _periods_over(result: Result, leads: list[int]) -> list[str]:
    """A sentence if all, or some, of the periods that the verdict forecasts lie in the past."""
    start = from_iso(result.summary["start"])
    over = [start + lead for lead in leads if already_over(start + lead, "")]
    if not over:
        return []
    if len(over) == len(leads):
        return already_over(over[-1], f"The period to {spoken(over[-1])}")
    return [f"The months to {spoken(over[-1])} are already over. Newer data would give a later start."]


def _skill(result: Result, lead: int) -> str:
    data = result.data
    summary = result.summary
    months = mean_months(summary["index"])
    lower, upper = data["index_correlation_interval"].sel(lead=lead).values
    if summary["has_skill"]:
        reach = count(summary["useful_leads"], "month")
        sentences = [f"Skill is useful (r ≥ {summary['useful_correlation']}) out to {reach}."]
    elif np.isnan(lower):
        sentences = ["Too few hindcasts can be scored to show any skill. Widen validation.starts."]
    elif months == 1:
        sentences = ["No useful skill at any lead."]
    elif data.sizes["lead"] < months:
        sentences = ["No useful skill can be shown, as the mean holds observed months at every lead."]
        sentences.append(f"Set {summary['model']}.leads to {months} or more.")
    else:
        sentences = ["No useful skill at any lead that lies wholly in the future."]

    model, *_, persistence = correlations(result, lead).values()
    sentences.append(
        f"At {count(lead, 'month')}, r = {interval([model, lower, upper])}, "
        f"against {number(persistence)} for persistence."
    )
    years = runs_of(np.unique(data["start"].dt.year).tolist())
    how = "trained on the past alone" if summary["scheme"] == "real-time" else "cross-validated in blocks"
    sentences.append(f"The hindcasts start in {years}, and are {how}.")
    if months > 1:
        sentences.append(f"Every method is scored on {months}-month means.")
        sentences.append("A lead counts to the last month of its mean.")
        sentences.append(f"At leads under {months}, part of the mean is already observed.")
    return " ".join(sentences)


def _start_notes(summary: Summary) -> list[str]:
    """Why the forecast does not start later, or starts from less than the usual data."""
    start = spoken(from_iso(summary["start"]))
    last_month = summary["months"][-1]
    notes = []
    if summary["start"] < last_month:
        notes.append(f"The forecast starts from {start}, as a month after that is missing or incomplete.")
    if not summary["start_is_complete"]:
        notes.append(f"{start} lacks over a tenth of its usual data. The forecast takes a field's gaps as normal.")
    ending = [name for name, end in summary["source_ends"].items() if end == last_month]
    if not ending:
        notes.append(f"The study ends in {last_month[:4]} because of analysis.years. The data go on.")
    elif len(ending) < len(summary["source_ends"]):
        notes.append(
            f"The study ends in {spoken(from_iso(last_month))} with {' and '.join(ending)}. Other sources go on."
        )
    return notes


def table_by_start(result: Result, score: str, title: str) -> Table:
    """The model's `score` by the season and by the phase at the start."""
    leads = shown_leads(result)
    rows = []
    for grouping, dim in (("season", "start_season"), ("phase", "phase")):
        scores = result.data[f"index_{score}_by_{grouping}"].isel({"method": 0}).sel(lead=leads)
        for group in scores[dim].values:
            rows.append([f"{group} starts", *scores.sel({dim: group}).values])
    months = mean_months(result.summary["index"])
    of_means = f" for {months}-month means" if months > 1 else ""
    return table(f"{title}{of_means}, by months ahead", ["", *map(str, leads)], rows)


def gain_over(result: Result, rival: str, lead: int) -> str:
    """'0.02 (-0.01 to 0.05) at 6 months, which could be chance': the model's correlation less the rival's."""
    gain = result.data["index_correlation_gain"].sel(rival=rival, lead=lead).values
    _, lower, upper = gain
    judgement = "" if lower > 0 or upper < 0 else ", which could be chance"
    return f"{interval(gain)} at {count(lead, 'month')}{judgement}"


def describe_comparisons(result: Result) -> None:
    """Add the table of gains and, for forecasts of single months, the skill of their three-month means."""
    data = result.data
    summary = result.summary
    summary["tables"].append(_gain_table(result))
    if "three_month_correlation" not in data:
        return
    # A mean is dated by its last month, which is one after its middle.
    middles = [lead for lead in shown_leads(result) if 1 < lead < data.sizes["lead"]]
    if not middles:
        return
    by_method = data["three_month_correlation"].sel(lead=[middle + 1 for middle in middles])
    rows = [[str(row["method"].item()), *row.values] for row in by_method]
    title = f"Correlation of 3-month mean {summary['index']['name']}, by months ahead of its middle month"
    summary["tables"].append(table(title, ["Method", *map(str, middles)], rows))
    method, *values = rows[0]
    listed = ", ".join(number(value) for value in values)
    summary["findings"].append(
        f"For 3-month means centred on {', '.join(map(str, middles))} months, {method}: {listed}."
    )


def _gain_table(result: Result) -> Table:
    leads = shown_leads(result)
    rows = []
    for rival in result.data["index_correlation_gain"].sel(lead=leads):
        rows.append([f"over {rival['rival'].item()}", *map(interval, rival.values)])
    title = (
        f"The model's gain in correlation for {subject(result.summary['index'])}, with 90% intervals, by months ahead"
    )
    return table(title, ["", *map(str, leads)], rows)
