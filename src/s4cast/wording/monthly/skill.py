"""What both monthly models say of their gain over the other methods, and of three-month means."""

from s4cast._numbers import interval, number
from s4cast._text import count
from s4cast.results.labelled import Result
from s4cast.results.summary import Table
from s4cast.wording.monthly.forecast import shown_leads, subject
from s4cast.wording.tables import table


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
