"""How far a forecast is to be trusted, as it was graded when it was issued.

Trust is told in words. It never changes a number: the models fall back to climatology by themselves where they find
nothing, and withholding all that is not proven would throw away about half of the skill.
"""

import math
from dataclasses import dataclass

import xarray as xr

from s4cast.results.summary import Confidence

GRADES: tuple[Confidence, ...] = ("unmeasured", "none", "probable", "shown")


@dataclass(frozen=True)
class Skill:
    """The RPSS of past forecasts, and its interval; NaN where not measured. Climatology has 0."""

    rpss: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    confidence: Confidence = "unmeasured"

    @property
    def estimate(self) -> tuple[float, float, float]:
        return self.rpss, self.lower, self.upper


@dataclass(frozen=True)
class Verdict:
    """
    Attributes
    ----------
    region, zones
        Of the region's mean, which is the outlook's headline, and of each zone's.
    sites
        Of all the sites, pooled by area.
    site_grade : (*sites)
        Each one's own, as a position in `GRADES`.
    """

    region: Skill
    sites: Skill
    zones: dict[str, Skill]
    site_grade: xr.DataArray

    @property
    def confidence(self) -> Confidence:
        return self.region.confidence

    @property
    def lost_sites(self) -> xr.DataArray:
        """(*sites) of bool: where the confidence is "none"."""
        return self.site_grade == GRADES.index("none")


def verdict_of(data: xr.Dataset, is_scored: bool) -> Verdict:
    """From a result's data with one forecast selected. Without `is_scored`, its scores are too few to count."""
    unscored = xr.full_like(data["normal"], GRADES.index("unmeasured"), int)
    names = data["zone"].values.tolist() if "zone" in data.dims else []
    zones = dict.fromkeys(names, Skill())
    if not is_scored:
        return Verdict(Skill(), Skill(), zones, unscored)

    if "zone_rpss" in data:
        of_zones = data[["zone_rpss", "zone_grade"]].load()
        zones = {name: _skill(of_zones.isel(zone=index), "zone_") for index, name in enumerate(names)}
    return Verdict(_skill(data, "area_"), _skill(data, ""), zones, data["site_grade"])


def _skill(data: xr.Dataset, prefix: str) -> Skill:
    rpss, lower, upper = data[f"{prefix}rpss"].values.tolist()
    return Skill(rpss, lower, upper, GRADES[int(data[f"{prefix}grade"])])
