"""The results of earlier releases, given what today's have, as they are opened. The saved files are never changed.

Nothing else knows of releases. Each step leaves alone a result that has what it would add.
"""

import json
import re
import tomllib
from pathlib import PurePath

import numpy as np
import xarray as xr

from s4cast._drivers import CAUSES, SEAS
from s4cast._months import NAMES, iso, parse_season
from s4cast.answers.files import to_toml
from s4cast.results.issued import Issued, issues_of, summary_of
from s4cast.results.summary import Dates, Issue, Summary
from s4cast.results.verdict import GRADES

# Years before the forecast that make the normal of an MCA or a CCA.
_TRAILING_YEARS = 30
# Up to version 1.2, a trigger with no rule acted in this share of years.
_SHARE_OF_YEARS = 0.25


def migrated(saved: xr.Dataset) -> xr.Dataset:
    """`saved` stays as it is."""
    summary = summary_of(saved)
    if summary.get("model") not in ("outlook", "mca", "cca", "correction"):
        return saved
    data = saved.copy()
    if "issues" not in summary:
        _add_issues(data, summary)
    if "date_created" not in data.attrs and _is_a_files_name(summary):
        summary["region_is_unnamed"] = True
    if "forecast_probability" in data and "area_probability" not in data:
        _add_mean_of_sites(data, issues_of(data, summary)[0])
        # Version 1.0 issued the mean of a season's monthly totals.
        summary["sources"]["predictand"]["is_total"] = False
    if "rpss" in data and "grade" not in data:
        _add_grades(data)
    if "zone_probability" in data and "overlap_zone" not in data:
        _add_overlaps(data)
    if "contribution" in data and "cause_contribution" not in data:
        _add_causes(data)
    if "trigger_count" in data and "area_trigger_baseline" not in data:
        _add_trigger_rule(data)
    if summary != summary_of(saved):
        data.attrs["summary"] = json.dumps(summary, ensure_ascii=False, indent=2)
    return data


def _is_a_files_name(summary: Summary) -> bool:
    """Version 1.1 named a region after its boundary file. A file called Mali.shp may still hold Mali."""
    region = summary.get("region", "")
    stems = [PurePath(item["name"]).stem for item in summary["inputs"] if item["key"].endswith(".region")]
    return region in stems and not (region[0].isupper() and not re.search(r"[\d_]", region))


def _add_mean_of_sites(data: xr.Dataset, issued: Issued) -> None:
    """Version 1.0 issued no outlook of the region's mean. The sites' mean stands for it, with no limits or interval."""
    data["climatological_probability"] = xr.full_like(data["forecast_probability"], 1 / 3)
    dims = [dim for dim in issued.site_dims if dim in data.dims]
    of_sites = ("forecast_probability", "climatological_probability", "forecast_absolute", "normal")
    of_one_site = ("tercile_limits", "forecast_interval")
    for name in (*of_sites, *of_one_site):
        mean = data[name].weighted(issued.areas().reset_coords(drop=True)).mean(dims, keep_attrs=True)
        is_defined = name in of_sites or not issued.has_several_sites
        data[f"area_{name.removeprefix('forecast_')}"] = mean.where(is_defined)
    data["area_anomaly"] = data["area_absolute"] - data["area_normal"]


def _add_grades(data: xr.Dataset) -> None:
    """Up to version 1.2 none were saved, and any gain over climatology was called probable."""
    if "area_rpss" not in data:
        data["area_rpss"] = data["rpss"].assign_attrs(long_name="ranked probability skill score of the sites, pooled")
    for prefix in ("", "area_", "zone_"):
        if f"{prefix}rpss" in data:
            rpss, lower = (data[f"{prefix}rpss"].sel(estimate=name, drop=True) for name in ("value", "lower"))
            data[f"{prefix}grade"] = _grade(rpss, lower.values)
    site_rpss = data.get("real_time_rpss", data.get("site_rpss", data["normal"] * np.nan))
    data["site_grade"] = _grade(site_rpss, np.nan)


def _grade(rpss: xr.DataArray, lower: np.ndarray | float) -> xr.Variable:
    rules = {"unmeasured": np.isnan(rpss.values), "none": rpss.values <= 0, "shown": np.greater(lower, 0)}
    grade = np.select(list(rules.values()), [GRADES.index(name) for name in rules], GRADES.index("probable"))
    return xr.Variable(rpss.dims, grade)


def _add_overlaps(data: xr.Dataset) -> None:
    """Which sites lie in each zone. Version 1.1 saved only the zones' simplified outlines."""
    import shapely
    from shapely.geometry import shape

    features = json.loads(data.attrs["region_geojson"])["features"]
    outlines = {feature["properties"]["name"]: shape(feature["geometry"]) for feature in features}
    zones = shapely.make_valid([outlines[name] for name in data["zone"].values.tolist()])
    lat, lon = data["lat"].values, (data["lon"].values + 180) % 360 - 180
    if "station" in data.dims:
        zone, site = shapely.STRtree(shapely.points(lon, lat)).query(zones, "intersects")
        share = np.ones(site.size)
    else:
        height, width = (np.diff(data[dim].values).max(initial=0) for dim in ("lat", "lon"))
        half_height, half_width = (height or width or 1) / 2, (width or height or 1) / 2
        x, y = (each.ravel() for each in np.meshgrid(lon, lat))
        cells = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
        zone, site = shapely.STRtree(cells).query(zones, "intersects")
        share = shapely.area(shapely.intersection(zones[zone], cells[site])) / shapely.area(cells[site])
    for name, values in {"zone": zone, "site": site, "share": share}.items():
        data[f"overlap_{name}"] = ("overlap", values)


def _add_causes(data: xr.Dataset) -> None:
    """Version 1.1 did not tell the oceans apart, nor save ENSO's index."""
    parts = data["contribution"].to_series().groupby(lambda name: name if CAUSES[name].phrase else SEAS.name).sum()
    data["cause_contribution"] = parts.rename_axis("cause").to_xarray()
    data["enso_index"] = np.nan


def _add_trigger_rule(data: xr.Dataset) -> None:
    answers = tomllib.loads(data.attrs["answers"])
    if not answers["trigger"].keys() & {"probability", "share_of_years"}:
        answers["trigger"]["share_of_years"] = _SHARE_OF_YEARS
        data.attrs["answers"] = to_toml(answers)


def _add_issues(data: xr.Dataset, summary: Summary) -> None:
    if summary["model"] == "outlook":
        summary["issues"] = [_issue_of_outlook(summary)]
    elif summary["model"] == "correction":
        summary["sources"] = {"predictand": summary["source"].copy()}
        summary["issues"] = [_issue_of_correction(data, summary, lead) for lead in data["lead"].values.tolist()]
    else:
        summary["issues"] = [_issue_of_mca(data, summary)]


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
