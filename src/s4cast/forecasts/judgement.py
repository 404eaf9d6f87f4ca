"""The coming forecast as forecasters have adjusted it. It stays a whole distribution, so that its amounts follow.

The chances given to a zone, or to the whole region, hold for its mean and for every place in it, as on a forum's map.
Where only some zones are adjusted, the region's mean moves by their change in amount, weighted by area.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from s4cast._errors import InputError, listing, suggestion
from s4cast._text import match
from s4cast.answers.adjustments import Adjustment
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.scores import ratio
from s4cast.data.records.sites import Sites
from s4cast.forecasts.distributions import Block, Distributions, Forecasts, ReferenceClimate

_LAST = np.array([-1])
# In normal scores: the moves among which that of the region's mean is sought.
_MOVES = np.linspace(-8, 8, 3201)


@dataclass(frozen=True)
class Judgement:
    """
    Attributes
    ----------
    region : (limit), zones : (limit, zone)
        The chances given, as those of at most the lower and at most the upper tercile limit. NaN where none were.
    zone_areas : (zone, site)
    """

    region: np.ndarray
    zones: np.ndarray
    zone_names: list[str]
    zone_areas: list[np.ndarray]


def judgement_of(adjustments: Sequence[Adjustment], sites: Sites) -> Judgement | None:
    if not adjustments:
        return None
    names = [zone.name for zone in sites.zones]
    region = np.full(2, np.nan)
    zones = np.full((2, len(names)), np.nan)
    for number, adjustment in enumerate(adjustments, 1):
        cumulative = np.cumsum(adjustment.probabilities)[:2] / sum(adjustment.probabilities)
        if adjustment.zone is None:
            region = cumulative
        elif name := match(adjustment.zone, names):
            zones[:, names.index(name)] = cumulative
        else:
            known = f"{suggestion(adjustment.zone, names)} The zones are {listing(names)}." if names else ""
            raise InputError(
                f'adjustments.{number}.zone: this outlook has no zone "{adjustment.zone}".{known} '
                "Without zone, the whole region is adjusted."
            )
    return Judgement(region, zones, names, list(sites.zone_areas()))


class Adjusted(Distributions):
    """The last forecast of a `method` without rivals, with a new `centre` and `spread` (site) where they are given."""

    def __init__(self, method: Distributions, centre: np.ndarray, spread: np.ndarray) -> None:
        super().__init__(method.hindcast, method.options, method.region_areas)
        self.method = method
        self.centre = centre
        self.spread = spread
        self.is_adjusted = ~np.isnan(centre + spread)

    def _distributions(
        self, sites: slice, cases: np.ndarray, climate: ReferenceClimate
    ) -> tuple[list[Distribution], np.ndarray | None]:
        (own,), drift = self.method._distributions(sites, cases, climate)
        is_last = self.cases[cases] == self.cases[-1]
        changes = is_last[:, None] & self.is_adjusted[sites]
        centre = np.where(changes, self.centre[sites], own.centre)
        spread = np.where(changes, self.spread[sites], own.spread)
        return [replace(own, centre=centre, spread=spread)], drift


def adjusted(method: Forecasts, judgement: Judgement) -> Forecasts:
    """Each level is `Adjusted`."""
    usual = _usual(method.area)
    if not np.isnan(judgement.region).any() and np.isnan(usual).any():
        raise InputError(_no_terciles("the region's mean"))
    lean_of_region = _lean(judgement.region[:, None], usual)
    # (centre or spread, site)
    leans = np.repeat(lean_of_region, method.sites.region_areas.size, axis=1)
    if method.zones is None:
        return Forecasts(_leaning(method.sites, leans), _leaning(method.area, lean_of_region))

    usual = _usual(method.zones)
    is_given = ~np.isnan(judgement.zones[0])
    if lacking := [judgement.zone_names[zone] for zone in np.flatnonzero(is_given & np.isnan(usual[0]))]:
        raise InputError(_no_terciles(listing(lacking)))
    leans_of_zones = np.where(is_given, _lean(judgement.zones, usual), lean_of_region)
    zones = _leaning(method.zones, leans_of_zones)

    # A cell belongs to the zone that holds the most of it.
    held = np.zeros(leans.shape[1])
    for lean, areas in zip(leans_of_zones.T, judgement.zone_areas, strict=True):
        leans[:, areas > held] = lean[:, None]
        held = np.maximum(held, areas)
    sites = _leaning(method.sites, leans)
    if not np.isnan(lean_of_region).any():
        return Forecasts(sites, _leaning(method.area, lean_of_region), zones)

    has_data = ~np.isnan(_expected(method.sites))
    zone_sizes = np.array([areas @ has_data for areas in judgement.zone_areas])
    changes = np.nan_to_num(_expected(zones) - _expected(method.zones))
    change = changes @ zone_sizes / (method.sites.region_areas @ has_data)
    return Forecasts(sites, _moved(method.area, change), zones)


def _no_terciles(place: str) -> str:
    return (
        f"adjustments: there are no chances to adjust for {place}, which is too dry, lacks data, or has a "
        "category that can no longer come. Take that adjustment out."
    )


def _usual(forecasts: Distributions) -> np.ndarray:
    """(limit, site): the climatological chances of at most each tercile limit; NaN without terciles or a forecast."""

    def shares(block: Block) -> np.ndarray:
        terciles = block.terciles
        exist = terciles.exist & np.isfinite(_limit_scores(block)).all(axis=0)
        return np.where(exist, [terciles.share_lower, terciles.share_upper], np.nan)[:, 0]

    return np.concatenate(list(forecasts.map(shares, _LAST)), axis=-1)


def _limit_scores(block: Block) -> np.ndarray:
    """(limit, site): the tercile limits as the forecast's own normal scores; infinite where one is out of reach."""
    own = block.distributions[()]
    scores = np.concatenate([own.score_of(limit) for limit in (block.terciles.lower, block.terciles.upper)])
    return np.where(np.isnan(own.centre), np.nan, scores)


def _expected(forecasts: Distributions) -> np.ndarray:
    return np.concatenate(list(forecasts.map(lambda block: block.distributions[()].mean()[0], _LAST)))


def _normal_through(limits: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The centre and spread of the normal distribution with these `chances` of at most two `limits` (limit, site)."""
    lower, upper = ndtri(chances)
    spread = ratio(limits[1] - limits[0], upper - lower)
    return np.array([limits[0] - spread * lower, spread])


def _lean(given: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Chances as a centre and a spread, on the scale on which climatology has 0 and 1.

    A lean can be carried to a place whose climatology is not a third each, as where many years are dry.
    """
    return _normal_through(ndtri(usual), given)


def _leaning(method: Distributions, leans: np.ndarray) -> Adjusted:
    centre, spread = leans
    chances = ndtr((ndtri(_usual(method)) - centre) / spread)
    scores = np.concatenate(list(method.map(_limit_scores, _LAST)), axis=-1)
    return Adjusted(method, *_normal_through(scores, chances))


def _moved(area: Distributions, change: float) -> Adjusted:
    """With the centre moved so that the expected amount changes by this much."""
    (own,) = area.map(lambda block: block.distributions[()], _LAST)
    centres = own.centre + _MOVES[:, None]
    expected = replace(own, centre=centres, spread=np.broadcast_to(own.spread, centres.shape)).mean()
    centre = np.interp(own.mean()[0] + change, expected[:, 0], centres[:, 0])
    return Adjusted(area, centre, own.spread[0])
