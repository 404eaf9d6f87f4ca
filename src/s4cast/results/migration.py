"""The summaries of earlier releases, given what today's have. The saved files are never changed."""

import json
import tomllib

import xarray as xr

from s4cast._months import NAMES, iso, parse_season
from s4cast.results.summary import Dates, Issue, Summary

# Years before the forecast that make the normal of an MCA or a CCA.
_TRAILING_YEARS = 30


def summary_of(data: xr.Dataset) -> Summary:
    """That of a saved result, of any release."""
    summary: Summary = json.loads(data.attrs["summary"])
    if "issues" in summary:
        return summary
    if summary["model"] == "outlook":
        summary["issues"] = [_issue_of_outlook(summary)]
    elif summary["model"] in ("mca", "cca"):
        summary["issues"] = [_issue_of_mca(data, summary)]
    elif summary["model"] == "correction":
        summary["sources"] = {"predictand": summary["source"]}
        summary["issues"] = [_issue_of_correction(data, summary, lead) for lead in data["lead"].values.tolist()]
    return summary


def _issue_of_outlook(summary: Summary) -> Issue:
    return Issue(
        select={},
        dates=summary["outlook"],
        has_forecast=summary["has_forecast"],
        has_skill=summary["has_skill"],
        scheme=summary["validation"],
        scored_years=summary["scored_years"],
        level=90,
    )


def _issue_of_mca(data: xr.Dataset, summary: Summary) -> Issue:
    select: dict[str, str | int] = {"selection": summary["selection"], "period": summary["period"]}
    if "strategy" in data.dims:
        select["strategy"] = summary["strategy"]
    chosen = data.sel(select)
    scored = [] if summary["has_skill"] is None else _span(chosen["real_time_mean"])

    season = parse_season(summary["season"])
    last_month = 12 * int(data["forecast_year"]) + season.last
    normal = data["year"].values[-_TRAILING_YEARS:][[0, -1]].tolist()
    dates = _dates(str(season), last_month, season.length, last_month - int(chosen["lag"]) + 1, normal)
    return Issue(
        select=select,
        dates=summary.get("outlook", dates),
        has_forecast=summary["has_forecast"],
        has_skill=summary["has_skill"],
        scheme="real-time",
        scored_years=scored,
        level=tomllib.loads(data.attrs["answers"])["validation"]["significance"],
    )


def _issue_of_correction(data: xr.Dataset, summary: Summary, lead: int) -> Issue:
    select: dict[str, str | int] = {"method": summary["recommended"], "lead": lead}
    chosen = data.sel(select)
    season = chosen["season"].item()
    length = parse_season(season, longest=12).length
    start_year = int(data.get("forecast_year", data["year"][-1]))
    issue_month = 12 * start_year + NAMES.index(summary["start_month"])
    last_month = issue_month + lead - 1 + length - 1
    years = [year + last_month // 12 - start_year for year in _span(chosen["observed_mean"])]
    saved = [dates for dates in summary.get("outlooks", []) if dates["lead"] == lead]
    return Issue(
        select=select,
        dates=saved[0] if saved else _dates(season, last_month, length, issue_month, years),
        has_forecast="forecast_probability" in data,
        has_skill=lead in summary["skilful_leads"],
        scheme="leave-one-out",
        scored_years=years,
        level=90,
    )


def _span(series: xr.DataArray) -> list[int]:
    return series.dropna("year")["year"].values[[0, -1]].tolist()


def _dates(season: str, last_month: int, length: int, issue_month: int, normal: list[int]) -> Dates:
    """Version 1.0 saved none."""
    return Dates(
        season=season,
        year=last_month // 12,
        first_month=iso(last_month - length + 1),
        last_month=iso(last_month),
        issued=iso(issue_month),
        normal=normal,
    )
