"""How issued outlooks turned out: one by one, and as a running record."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from s4cast.results.issued import Issued


@dataclass(frozen=True)
class Score:
    """Area-weighted means over the `sites` that have both probabilities and an observation.

    Attributes
    ----------
    rps, climatology_rps
        The ranked probability scores of the outlook and of climatology.
    hits
        The share of the area where the likeliest tercile came.
    observed_shares : (tercile)
        The share of the area that fell in each.
    """

    sites: int
    rps: float
    climatology_rps: float
    hits: float
    observed_shares: np.ndarray

    @property
    def rpss(self) -> float:
        return 1 - self.rps / self.climatology_rps


@dataclass(frozen=True)
class Outcome:
    """An outlook and what followed. While there are `missing_months`, nothing else is known.

    Attributes
    ----------
    source, source_period
        The observations' name, and the months that they cover.
    observed, category : (*sites*)
        The season in the outlook's units, and its tercile as 0, 1 or 2; NaN where unknown.
    sites_issued
        How many of the region's sites were given probabilities.
    of_sites, of_mean
        None where there were no terciles to score.
    coverage
        The share of the area where the prediction interval held.
    mean
        The region's observed mean.
    """

    issued: Issued
    source: str
    source_period: str
    missing_months: list[int] = field(default_factory=list)
    observed: xr.DataArray | None = None
    category: xr.DataArray | None = None
    sites_issued: int = 0
    of_sites: Score | None = None
    of_mean: Score | None = None
    coverage: float = np.nan
    mean: float = np.nan
    notes: list[str] = field(default_factory=list)

    @property
    def mean_tercile(self) -> str | None:
        """The tercile in which the region's mean fell."""
        if self.of_mean is None:
            return None
        return str(self.issued.data["tercile"].values[self.of_mean.observed_shares.argmax()])


@dataclass(frozen=True)
class RunningRecord:
    """The scored outlooks in order of time, each counting equally.

    Attributes
    ----------
    rpss_so_far : (outcome)
        At the sites, of all outlooks up to each.
    rpss_interval : (bound)
        Of the last of those, at 90%; NaN with too few years.
    area_rpss
        Of the regions' means.
    """

    outcomes: list[Outcome]
    rpss_so_far: np.ndarray
    rpss_interval: np.ndarray
    area_rpss: float

    @property
    def years(self) -> list[int]:
        return sorted({outcome.issued.year for outcome in self.outcomes})

    @property
    def regions(self) -> list[str]:
        return list(dict.fromkeys(outcome.issued.region for outcome in self.outcomes))

    @property
    def rpss(self) -> float:
        return float(self.rpss_so_far[-1]) if self.outcomes else np.nan
