"""What a forecast says: the tercile that it favours, and how far it is to be trusted.

Trust is told in words. It never changes a number: the models fall back to climatology by themselves where they find
nothing, and withholding all that is not proven would throw away about half of the skill.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from s4cast.results.summary import Confidence

GRADES: tuple[Confidence, ...] = ("unmeasured", "none", "probable", "shown")
# The least chance, in percent, that is called a lean where climatology gives a third.
CLEAR_LEAN = 38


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


def lean(probability: Any, climatology: Any) -> tuple[np.ndarray, np.ndarray]:
    """The favoured tercile, or −1 where there is no clear lean; and the highest chance, in whole percent.

    Both arguments are (tercile, ...), from 0 to 1. A favoured tercile is the likeliest, and also the one raised most
    above climatology. Those differ where dry years tie: against a usual 56/11/33, a forecast of 55/6/39 favours none.
    """
    percent = 100 * np.nan_to_num(np.asarray(probability))
    excess = np.nan_to_num(percent - 100 * np.asarray(climatology))
    likeliest = percent.argmax(axis=0)
    highest = np.round(percent.max(axis=0))
    is_raised = (excess.argmax(axis=0) == likeliest) & (np.round(100 / 3 + excess.max(axis=0)) >= CLEAR_LEAN)
    # A wide forecast raises both ends, and leans to neither.
    is_torn = (excess[1] < 0) & (abs(excess[0] - excess[2]) < (CLEAR_LEAN - 100 / 3) / 2)
    return np.where(is_raised & (highest >= CLEAR_LEAN) & ~is_torn, likeliest, -1), highest
