"""How far a forecast is to be trusted. This is the only rule, for every seasonal model and every place.

Trust is told in words. It never changes a number: the models fall back to climatology by themselves where they find
nothing, and withholding all that is not proven would throw away about half of the skill.
"""

import math
from dataclasses import dataclass

import xarray as xr

from s4cast.results.summary import Confidence


@dataclass(frozen=True)
class Skill:
    """The RPSS of past forecasts, and its interval; NaN where not measured. Climatology has 0."""

    rpss: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @property
    def confidence(self) -> Confidence:
        if math.isnan(self.rpss):
            return "unmeasured"
        if self.rpss <= 0:
            return "none"
        return "shown" if self.lower > 0 else "probable"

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
    site_rpss : (*sites)
        Each one's own, which has no interval.
    """

    region: Skill
    sites: Skill
    zones: dict[str, Skill]
    site_rpss: xr.DataArray

    @property
    def confidence(self) -> Confidence:
        return self.region.confidence

    @property
    def lost_sites(self) -> xr.DataArray:
        """(*sites) of bool: where the confidence is "none"."""
        return self.site_rpss <= 0


def verdict_of(data: xr.Dataset, is_scored: bool) -> Verdict:
    """From a result's data with one forecast selected. Without `is_scored`, its scores are too few to count."""
    unscored = xr.full_like(data["normal"], math.nan, float)
    names = data["zone"].values.tolist() if "zone" in data.dims else []
    zones = dict.fromkeys(names, Skill())
    if not is_scored:
        return Verdict(Skill(), Skill(), zones, unscored)

    sites = Skill(*data["rpss"].values.tolist())
    # Version 1.0 issued the average of the sites' chances, and no outlook of their mean.
    region = Skill(*data["area_rpss"].values.tolist()) if "area_rpss" in data else sites
    if "zone_rpss" in data:
        estimates = data["zone_rpss"].transpose("zone", "estimate").values.tolist()
        zones = {name: Skill(*estimate) for name, estimate in zip(names, estimates, strict=True)}
    return Verdict(region, sites, zones, data.get("site_rpss", unscored))
