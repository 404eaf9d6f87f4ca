"""The outlooks that a result issues, in one form for every model and every release."""

import json
import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import NAMES, Season, from_iso, parse_season
from s4cast.answers.boxes import box

Summary = dict[str, Any]
# Years before the forecast that make the normal of an MCA or a CCA.
_TRAILING_YEARS = 30
# Degrees by which a site may miss a box's edge.
_SLACK = 1e-4


@dataclass(frozen=True)
class Issued:
    """One outlook, as it was issued.

    Attributes
    ----------
    data
        The result's data with this forecast selected. `site_rpss` is its skill at each site, where that was measured.
        Results of the first release have no quantiles and no outlook of the region's mean.
    source
        The predictand's `variable`, `quantity` and `units`.
    first_month, last_month, issue_month
        Counted as 12 × year + month.
    normal
        The first and last year that the normal rests on.
    has_skill
        None where skill was not measured.
    """

    data: xr.Dataset
    summary: Summary
    answers: dict[str, Any]
    source: dict[str, Any]
    first_month: int
    last_month: int
    issue_month: int
    normal: tuple[int, int]
    has_skill: bool | None

    @property
    def season(self) -> Season:
        return Season(self.last_month % 12, self.last_month - self.first_month + 1)

    @property
    def year(self) -> int:
        return self.last_month // 12

    @property
    def period(self) -> str:
        """'JAS 2024'."""
        return f"{self.season} {self.year}"

    @property
    def site_dims(self) -> tuple[str, ...]:
        return ("station",) if "station" in self.data.dims else ("lat", "lon")

    @property
    def is_first_release(self) -> bool:
        return "area_probability" not in self.data

    @property
    def region(self) -> str:
        return str(self.summary.get("region", "all points"))

    def is_no_better(self, score: str) -> bool:
        """Whether that skill score was measured, and is no better than climatology's zero."""
        return score in self.data and bool(self.data[score].sel(estimate="value") <= 0)

    def repeats(self, other: "Issued") -> bool:
        """Whether both give the same probabilities for the same months at the same sites."""
        if (self.first_month, self.last_month) != (other.first_month, other.last_month):
            return False
        own, others = (each.data["forecast_probability"] for each in (self, other))
        same_sites = self.site_dims == other.site_dims and all(
            np.array_equal(own[dim], others[dim]) for dim in self.site_dims
        )
        return same_sites and np.allclose(own, others, atol=1e-6, equal_nan=True)

    def areas(self) -> xr.DataArray:
        """(*sites*): each site's weight in the region's mean."""
        areas = xr.ones_like(self.data["normal"], float)
        if "lat" in self.site_dims:
            areas = areas * np.cos(np.radians(areas["lat"])).clip(0)
        if "region_share" in self.data:
            areas = areas * self.data["region_share"].fillna(0)
        # An MCA's region may be a part of its map.
        if index_box := self.answers.get("predictand", {}).get("index_box"):
            edges = box(index_box)
            east_of_edge = (areas["lon"] - edges.west + _SLACK) % 360
            is_between = (areas["lat"] >= edges.south - _SLACK) & (areas["lat"] <= edges.north + _SLACK)
            areas = areas.where(is_between & (east_of_edge <= edges.width + 2 * _SLACK), 0)
        return areas


def issued_outlooks(data: xr.Dataset, summary: Summary | None = None) -> list[Issued]:
    """None for a model without terciles or a study without a forecast; several for a correction with several leads."""
    summary = summary or json.loads(data.attrs["summary"])
    if "forecast_probability" not in data or summary.get("has_forecast") is False:
        return []
    answers = tomllib.loads(data.attrs["answers"])
    if summary["model"] == "correction":
        return [_of_correction(data, summary, answers, lead) for lead in data["lead"].values.tolist()]

    if "selection" in data.dims:
        data = data.sel(selection=summary["selection"], period=summary["period"])
        if "real_time_rpss" in data:
            data = data.sel(strategy=summary["strategy"]).rename(real_time_rpss="site_rpss")
    source = summary["sources"]["predictand"]
    if "outlook" in summary:
        return [Issued(data, summary, answers, source, *_dates(summary["outlook"]), summary["has_skill"])]

    # The first release saved no dates.
    season = parse_season(summary["season"])
    last_month = 12 * int(data["forecast_year"]) + season.last
    first_month = last_month - season.length + 1
    issue_month = last_month - int(data["lag"]) + 1
    first_year, last_year = data["year"].values[-_TRAILING_YEARS:][[0, -1]].tolist()
    dates = first_month, last_month, issue_month, (first_year, last_year)
    return [Issued(data, summary, answers, source, *dates, summary["has_skill"])]


def _dates(saved: Summary) -> tuple[int, int, int, tuple[int, int]]:
    first, last = saved.get("normal_observed") or saved["normal"]
    return from_iso(saved["first_month"]), from_iso(saved["last_month"]), from_iso(saved["issued"]), (first, last)


def _of_correction(data: xr.Dataset, summary: Summary, answers: dict[str, Any], lead: int) -> Issued:
    data = data.sel({"method": summary["recommended"], "lead": lead})
    has_skill = lead in summary["skilful_leads"]
    if "outlooks" in summary:
        dates = _dates(next(each for each in summary["outlooks"] if each["lead"] == lead))
        return Issued(data, summary, answers, summary["source"], *dates, has_skill)

    start_year = int(data["forecast_year"])
    issue_month = 12 * start_year + NAMES.index(summary["start_month"])
    first_month = issue_month + lead - 1
    last_month = first_month + parse_season(data["season"].item(), longest=12).length - 1
    years = data["year"].values[data["observed_mean"].notnull().values] + last_month // 12 - start_year
    dates = first_month, last_month, issue_month, (int(years[0]), int(years[-1]))
    return Issued(data, summary, answers, summary["source"], *dates, has_skill)
