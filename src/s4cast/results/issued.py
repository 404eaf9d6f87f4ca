"""The outlooks that a result issues, in one form for every model, with the method's numbers beside any judgement."""

import datetime
import json
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import Season, from_iso
from s4cast._notation import decimals_for
from s4cast._quantity import Quantity, quantity_in
from s4cast._text import match
from s4cast.answers.outlook import Adjustment
from s4cast.answers.places import Box, box
from s4cast.results.summary import About, Issue, Summary
from s4cast.results.verdict import Verdict, verdict_of

LONG_NAME = "station_long_name"
# Degrees by which a site may miss a box's edge.
_SLACK = 1e-4
# Where a smaller share of the sites has terciles, that is said beside the forecast.
_MOST_SITES = 0.6
# A month's SST arrives early in the next, so an outlook may still be issued until this day of its first month.
_LAST_DAY_IN_TIME = 15
KEPT = "method_"


def station_label(id: str, name: str) -> str:
    """'Fortaleza (363)', or the id alone where the source gives no name beside it."""
    return f"{name} ({id})" if name and name != id else id


def station_labels(data: xr.Dataset | xr.DataArray, prefix: str = "") -> list[str]:
    ids = data[f"{prefix}station"].values.tolist()
    if prefix + LONG_NAME not in data.coords:
        return ids
    return list(map(station_label, ids, data[prefix + LONG_NAME].values.tolist()))


@dataclass(frozen=True)
class Issued:
    """One outlook, as it was issued. Months are counted as 12 × year + month.

    `data` are the result's, with this forecast selected.
    """

    data: xr.Dataset
    summary: Summary
    answers: dict[str, Any]
    issue: Issue

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_of(self.data, is_scored=bool(self.issue["scored_years"]))

    @property
    def source(self) -> About:
        return self.summary["sources"]["predictand"]

    @property
    def source_key(self) -> str:
        """The table of the answers that names the observations."""
        return "predictand" if "predictand" in self.answers else "observations"

    @property
    def quantity(self) -> Quantity:
        return replace(quantity_in(self.source), first_month=self.first_month, last_month=self.last_month)

    @property
    def noun(self) -> str:
        """What is forecast, in a sentence."""
        return self.quantity.noun or self.source["variable"]

    @property
    def subject(self) -> str:
        """What tells this outlook from others of its quantity, such as "maize" or "minimum temperature"; or empty."""
        return self.source.get("subject", "")

    @property
    def can_be_negative(self) -> bool:
        """Rainfall can be only where its record holds anomalies."""
        if not self.quantity.is_amount or self.source.get("is_anomaly"):
            return True
        return bool((self.data["tercile_limits"].sel(bound="lower") < 0).any())

    @property
    def leads_with_places(self) -> bool:
        """Whether the sites are separate series, whose mean means nothing. Each is then also a zone, in their order."""
        return self.summary.get("leads_with_places", False)

    @property
    def first_month(self) -> int:
        return from_iso(self.issue["dates"]["first_month"])

    @property
    def last_month(self) -> int:
        return from_iso(self.issue["dates"]["last_month"])

    @property
    def issue_month(self) -> int:
        return from_iso(self.issue["dates"]["issued"])

    @property
    def made(self) -> datetime.date | None:
        """The day on which the result was computed, if it is recorded."""
        day = self.data.attrs.get("date_created")
        return datetime.date.fromisoformat(day) if day else None

    @property
    def is_replay(self) -> bool:
        return "issue" in self.summary and self.summary["issue"]["is_replay"]

    @property
    def is_in_time(self) -> bool | None:
        """Whether it was made by the middle of the first month that it did not know. None if it has no date."""
        month = max(self.first_month, self.issue_month)
        deadline = datetime.date(month // 12, month % 12 + 1, _LAST_DAY_IN_TIME)
        return None if self.made is None else self.made <= deadline and not self.is_replay

    @property
    def normal(self) -> tuple[int, int]:
        """The first and last year that the normal rests on. No other period is ever shown."""
        dates = self.issue["dates"]
        first, last = dates.get("normal_observed") or dates["normal"]
        return first, last

    @property
    def interval(self) -> float:
        """The prediction interval's coverage, in percent."""
        return self.answers["probabilities"]["interval"]

    @cached_property
    def digits(self) -> int:
        """The decimals of every amount that is shown: those that the forecast's spread calls for."""
        if self.quantity.is_date or (self.quantity.is_whole and not self.has_several_sites):
            return 0
        width = np.ptp(self.data["area_interval"].values) if "area_interval" in self.data else np.nan
        if np.isnan(width) and "forecast_interval" in self.data:
            width = self.data["forecast_interval"].diff("bound").mean()
        return decimals_for(width)

    @property
    def season(self) -> Season:
        return Season(self.last_month % 12, self.last_month - self.first_month + 1)

    @property
    def year(self) -> int:
        return self.last_month // 12

    @property
    def period(self) -> str:
        """'JAS 2024', 'DJF 2023/24'."""
        return self.season.of(self.year)

    @property
    def site_dims(self) -> tuple[str, ...]:
        return ("station",) if "station" in self.data.dims else ("lat", "lon")

    @property
    def has_limits_of_mean(self) -> bool:
        """Without them, the region's mean has no chances of its own, and nothing to be scored by."""
        return bool(self.data["area_tercile_limits"].notnull().all())

    @property
    def region(self) -> str:
        return str(self.summary.get("region", "all points"))

    @property
    def is_whole_file(self) -> bool:
        return self.region in ("all points", "all stations", "the series")

    @property
    def so_far(self) -> tuple[float, float, float, float] | None:
        """Of an update's region: what has come and its normal; what is still needed to reach normal, and its normal."""
        if "area_so_far" not in self.data or self.data["area_so_far"].isnull():
            return None
        so_far, usual, normal = (float(self.data[f"area_{name}"]) for name in ("so_far", "so_far_normal", "normal"))
        # Of a mean, each part is saved as its contribution to the whole season's.
        known = (self.issue_month - self.first_month) / self.season.length
        past, rest = (1, 1) if self.source["is_total"] else (known, 1 - known)
        return so_far / past, usual / past, (normal - so_far) / rest, (normal - usual) / rest

    @property
    def index_box(self) -> Box | None:
        """An MCA's region may be a part of its map."""
        given = self.answers.get("predictand", {}).get("index_box")
        return box(given) if given else None

    @property
    def has_several_sites(self) -> bool:
        return self.data["normal"].size > 1

    @property
    def site_noun(self) -> str:
        return "station" if "station" in self.site_dims else "point"

    @property
    def tercile_coverage(self) -> tuple[int, int]:
        """How many sites have terciles, and how many could: every station, or every cell that has a forecast."""
        possible = self.data.sizes.get("station") or int(self.data["forecast_absolute"].count())
        return int(self.data["forecast_probability"].isel(tercile=0).count()), possible

    @property
    def has_few_terciles(self) -> bool:
        with_terciles, size = self.tercile_coverage
        return self.has_several_sites and with_terciles < _MOST_SITES * size

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        """The month of issue, the season, the quantity and the place."""
        source = self.source
        # Rain is rain in any file. Two temperatures or two crops differ only by their file or their variable.
        data = () if source["quantity"] == "rain" else (source["source"], source["variable"])
        place: object = self.region
        if not self.has_several_sites and (self.is_whole_file or "lat" not in self.data.coords):
            place = source["source"], source["variable"], self.region
        elif self.is_whole_file or self.summary.get("region_is_unnamed"):
            place = [self.data[dim].values.tolist() for dim in self.site_dims]
        months = self.issue_month, self.first_month, self.last_month
        return *months, source["quantity"], source.get("rule"), data, place, self.index_box

    def repeats(self, other: "Issued") -> bool:
        """Whether both have one subject, or give the same probabilities for the same months at the same sites."""
        if (self.first_month, self.last_month) != (other.first_month, other.last_month):
            return False
        own, others = (each.data["forecast_probability"] for each in (self, other))
        same_sites = self.site_dims == other.site_dims and all(
            np.array_equal(own[dim], others[dim]) for dim in self.site_dims
        )
        return self._identity == other._identity or (same_sites and np.allclose(own, others, atol=1e-6, equal_nan=True))

    def areas(self) -> xr.DataArray:
        """(*sites*): each site's weight in the region's mean."""
        areas = xr.ones_like(self.data["normal"], float)
        if "lat" in self.site_dims:
            areas = areas * np.cos(np.radians(areas["lat"])).clip(0)
        if "region_share" in self.data:
            areas = areas * self.data["region_share"].fillna(0)
        if edges := self.index_box:
            east_of_edge = (areas["lon"] - edges.west + _SLACK) % 360
            is_between = (areas["lat"] >= edges.south - _SLACK) & (areas["lat"] <= edges.north + _SLACK)
            areas = areas.where(is_between & (east_of_edge <= edges.width + 2 * _SLACK), 0)
        return areas


def summary_of(data: xr.Dataset) -> Summary:
    return json.loads(data.attrs["summary"])


def issues_of(data: xr.Dataset, summary: Summary) -> list[Issued]:
    """Each forecast that a result stands by, also where it has only a past record and nothing yet to forecast."""
    answers = tomllib.loads(data.attrs["answers"])
    if "real_time_rpss" in data:
        data = data.assign(site_rpss=data["real_time_rpss"])
    return [Issued(data.sel(issue["select"]), summary, answers, issue) for issue in summary.get("issues", [])]


def issued_outlooks(data: xr.Dataset, summary: Summary | None = None) -> list[Issued]:
    """None for a model without terciles or a study without a forecast; several for a correction with several leads."""
    return [issued for issued in issues_of(data, summary or summary_of(data)) if issued.issue["has_forecast"]]


def is_adjusted(data: xr.Dataset) -> bool:
    return "area_adjusted" in data


def method_numbers(data: xr.Dataset) -> xr.Dataset:
    """The data as they would be without the adjustments."""
    if not is_adjusted(data):
        return data
    kept = {name: name.removeprefix(KEPT) for name in map(str, data) if name.startswith(KEPT)}
    marks = ["forecast_adjusted", "area_adjusted", "zone_adjusted"]
    return data.drop_vars([*kept.values(), *marks], errors="ignore").rename(kept)


def by_method(issued: Issued) -> Issued:
    """The outlook that the method alone would have issued."""
    answers = {key: value for key, value in issued.answers.items() if key != "adjustments"}
    return replace(issued, data=method_numbers(issued.data), answers=answers)


def judged_zone_at(issued: Issued, lon: float, lat: float) -> str | None:
    """The zone whose outlook a town must be given, where judgement has set its zone apart from another in its cell."""
    data = issued.data
    if "zone_adjusted" not in data or "station" in data.dims:
        return None
    import shapely  # A study of a box never loads it.

    features = json.loads(data.attrs["region_geojson"])["features"]
    outlines = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    zone = int(shapely.distance(outlines, shapely.Point((lon + 180) % 360 - 180, lat)).argmin())
    row = np.abs(data["lat"].values - lat).argmin()
    column = np.abs((data["lon"].values - lon + 180) % 360 - 180).argmin()
    in_cell = data["overlap_site"].values == row * data.sizes["lon"] + column
    sharing = np.union1d(data["overlap_zone"].values[in_cell], [zone])
    is_split = sharing.size > 1 and data["zone_adjusted"].values[sharing].any()
    return str(data["zone"].values[zone]) if is_split else None


def adjustments_of(issued: Issued) -> list[Adjustment]:
    """With each zone spelt as the outlook spells it."""
    names = issued.data["zone"].values.tolist() if "zone" in issued.data.dims else []
    given = [Adjustment(**table) for table in issued.answers.get("adjustments", [])]
    return [each.model_copy(update={"zone": each.zone and match(each.zone, names)}) for each in given]
