"""How issued outlooks turned out: one by one, and as a running record."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from s4cast._quantity import OTHER, Quantity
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
    ignorance, climatology_ignorance
        −log₂ of the chance that was given to what came, in bits. Infinite if that was zero.
    histogram : (3, tercile, bin)
        As in a `Tally`, of an area of 1.
    """

    sites: int
    rps: float
    climatology_rps: float
    hits: float
    observed_shares: np.ndarray
    ignorance: float
    climatology_ignorance: float
    histogram: np.ndarray

    @property
    def rpss(self) -> float:
        return 1 - self.rps / self.climatology_rps

    @property
    def tercile(self) -> str:
        """That in which most of the area fell."""
        return ("below", "near", "above")[self.observed_shares.argmax()]


@dataclass(frozen=True)
class Pooled:
    """The scores of several outlooks, each counting equally. Of none, every number is NaN."""

    scores: list[Score]

    @classmethod
    def of(cls, scores: Iterable[Score | None]) -> "Pooled":
        return cls([score for score in scores if score])

    def mean(self, name: str) -> float:
        return float(np.mean([getattr(score, name) for score in self.scores])) if self.scores else np.nan

    @property
    def rpss(self) -> float:
        return 1 - self.mean("rps") / self.mean("climatology_rps")

    @property
    def interest_rate(self) -> float:
        """What a stake gains on each outlook, if it is bet by its chances at climatology's odds."""
        return 2 ** (self.mean("climatology_ignorance") - self.mean("ignorance")) - 1


@dataclass(frozen=True)
class ZoneOutcome:
    """A zone's issued `probability` (tercile), its observed `mean`, and its score if both are known."""

    name: str
    probability: np.ndarray
    mean: float
    score: Score | None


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
    by_method
        Where forecasters adjusted the outlook, the outcome of the method's own numbers.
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
    zones: list[ZoneOutcome] = field(default_factory=list)
    by_method: "Outcome | None" = None

    @property
    def mean_tercile(self) -> str | None:
        """The tercile in which the region's mean fell."""
        return self.of_mean.tercile if self.of_mean else None


@dataclass(frozen=True)
class RunningRecord:
    """The scored outlooks in order of time, each counting equally.

    Attributes
    ----------
    rpss_so_far : (outcome)
        At the sites, of all outlooks up to each.
    rpss_interval : (bound)
        Of the last of those, at 90%; NaN with too few years.
    zones
        Of each zone's mean, by its region's name and its own.
    diagrams
        The ROC, reliability and tendency at the sites, by tercile. None for a single year.
    """

    outcomes: list[Outcome]
    rpss_so_far: np.ndarray
    rpss_interval: np.ndarray
    zones: dict[tuple[str, str], Pooled]
    diagrams: xr.Dataset | None

    @property
    def years(self) -> list[int]:
        return sorted({outcome.issued.year for outcome in self.outcomes})

    @property
    def regions(self) -> list[str]:
        """A region that is a whole file is told by that file's name."""
        names = []
        for issued in (outcome.issued for outcome in self.outcomes):
            names.append(f"{issued.region} of {issued.source['source']}" if issued.is_whole_file else issued.region)
        return list(dict.fromkeys(names))

    @property
    def quantity(self) -> Quantity:
        """The one that all the outlooks forecast, or else one whose words suit any."""
        quantities = {outcome.issued.quantity.kind: outcome.issued.quantity for outcome in self.outcomes}
        return quantities.popitem()[1] if len(quantities) == 1 else OTHER

    @property
    def of_sites(self) -> Pooled:
        return Pooled.of(outcome.of_sites for outcome in self.outcomes)

    @property
    def rpss(self) -> float:
        return self.of_sites.rpss

    @property
    def area_rpss(self) -> float:
        """Of the regions' means."""
        return Pooled.of(outcome.of_mean for outcome in self.outcomes).rpss

    @property
    def in_time(self) -> Pooled:
        return Pooled.of(outcome.of_sites for outcome in self.outcomes if outcome.issued.is_in_time)

    @property
    def adjusted(self) -> tuple[Pooled, Pooled]:
        """Of the outlooks that were adjusted: as issued, and by the method alone."""
        pairs = [(each.of_sites, each.by_method.of_sites) for each in self.outcomes if each.by_method]
        return Pooled.of(issued for issued, _ in pairs), Pooled.of(own for _, own in pairs)

    @property
    def kinds(self) -> dict[str, Pooled]:
        """By what was forecast, as 'JAS rainfall'. A round's outlooks differ in skill."""
        by_kind = defaultdict(list)
        for outcome in self.outcomes:
            issued = outcome.issued
            by_kind[f"{issued.season} {issued.noun}"].append(outcome.of_sites)
        return {kind: Pooled.of(scores) for kind, scores in by_kind.items()}
