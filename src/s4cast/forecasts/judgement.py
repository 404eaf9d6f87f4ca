"""The coming forecast as forecasters have adjusted it. It stays a whole distribution, so that its amounts follow.

The chances given to a zone, or to the whole region, hold for its mean and for every place in it, as on a forum's map.
They say nothing of the tails, which are stretched where the prediction interval would else be narrower than it was.
Where only some zones are adjusted, the region's mean moves by their change in amount, weighted by area.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from s4cast._errors import InputError, listing, suggestion
from s4cast._text import match
from s4cast.answers.outlook import Adjustment
from s4cast.core.statistics.distribution import Distribution, broken_line
from s4cast.core.statistics.scores import ratio
from s4cast.data.records.sites import Sites
from s4cast.forecasts.distributions import Block, Distributions, Forecasts, ReferenceClimate

_LAST = np.array([-1])
# In normal scores: the moves among which that of the region's mean is sought.
_MOVES = np.linspace(-8, 8, 3201)
# The tails' stretches, of which the least that keeps the interval's width is taken.
_STRETCHES = np.linspace(1, 2.5, 31)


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


@dataclass(frozen=True, kw_only=True)
class _Bent(Distribution):
    """The method's `own` distribution, with its chances moved. Here `centre` is 0 and `spread` is 1.

    A broken line takes each of the standard normal `scores` (knot, case, site) to the method's `own_scores`.
    Sites that are not `is_bent` (site) keep the method's numbers.
    """

    own: Distribution
    own_scores: np.ndarray
    is_bent: np.ndarray

    def at_most(self, amount: np.ndarray | float) -> np.ndarray:
        return self._chance(self.own.score_of(amount), self.own.at_most(amount))

    def at_ceiling(self) -> np.ndarray:
        return 1 - self._chance(self.own.ceiling_score, 1 - self.own.at_ceiling())

    def _chance(self, own_score: np.ndarray | float, unbent: np.ndarray) -> np.ndarray:
        score = broken_line(np.asarray(own_score), self.own_scores, self.scores)
        return np.where(self.is_bent, ndtr(score), unbent)

    def _amount(self, standard_deviations: np.ndarray) -> np.ndarray:
        score = broken_line(np.multiply.outer(standard_deviations, self.spread), self.scores, self.own_scores)
        bent = replace(self.own, centre=score)._amount(np.zeros(()))
        return np.where(self.is_bent, bent, self.own._amount(standard_deviations))


def _bent(own: Distribution, knots: np.ndarray) -> _Bent:
    """`knots` are (standard or own score, knot, site), and NaN where nothing changes."""
    scores, own_scores = knots[:, :, None]
    standard = np.zeros(own.centre.shape), np.ones(own.centre.shape), scores, own.amounts
    is_bent = ~np.isnan(knots).any(axis=(0, 1))
    return _Bent(*standard, floor=own.floor, is_whole=own.is_whole, own=own, own_scores=own_scores, is_bent=is_bent)


class Adjusted(Distributions):
    """The last forecast of a `method` without rivals, bent by `knots` as in `_bent`. It has no past forecasts."""

    def __init__(self, method: Distributions, knots: np.ndarray) -> None:
        super().__init__(method.hindcast, method.options, method.region_areas)
        self.method = method
        self.knots = knots
        self.is_adjusted = ~np.isnan(knots).any(axis=(0, 1))

    def _block(self, sites: slice, cases: np.ndarray) -> Block:
        block = self.method._block(sites, cases)
        return replace(block, distributions={(): _bent(block.distributions[()], self.knots[..., sites])})

    def _distributions(
        self, sites: slice, cases: np.ndarray, climate: ReferenceClimate
    ) -> tuple[list[Distribution], np.ndarray | None]:
        return self.method._distributions(sites, cases, climate)


def adjusted(method: Forecasts, judgement: Judgement) -> Forecasts:
    """Each level is `Adjusted`."""
    usual = _usual(method.area)
    if not np.isnan(judgement.region).any() and np.isnan(usual).any():
        raise no_chances_to_adjust("the region's mean")
    lean_of_region = _lean(judgement.region[:, None], usual)
    # (centre or spread, site)
    leans = np.repeat(lean_of_region, method.sites.region_areas.size, axis=1)
    if method.zones is None:
        return Forecasts(_leaning(method.sites, leans), _leaning(method.area, lean_of_region))

    usual = _usual(method.zones)
    is_given = ~np.isnan(judgement.zones[0])
    if lacking := [judgement.zone_names[zone] for zone in np.flatnonzero(is_given & np.isnan(usual[0]))]:
        raise no_chances_to_adjust(listing(lacking))
    leans_of_zones = np.where(is_given, _lean(judgement.zones, usual), lean_of_region)
    zones = _leaning(method.zones, leans_of_zones)

    # A site belongs to the zone that holds the most of it. Of zones that overlap there, one that was adjusted wins.
    held = np.zeros(leans.shape[1])
    for zone in np.argsort(~is_given, kind="stable"):
        areas = judgement.zone_areas[zone]
        leans[:, areas > held] = leans_of_zones[:, zone, None]
        held = np.maximum(held, areas)
    sites = _leaning(method.sites, leans)
    if not np.isnan(lean_of_region).any():
        return Forecasts(sites, _leaning(method.area, lean_of_region), zones)

    has_data = ~np.isnan(_expected(method.sites))
    zone_sizes = np.array([areas @ has_data for areas in judgement.zone_areas])
    changes = np.nan_to_num(_expected(zones) - _expected(method.zones))
    change = changes @ zone_sizes / (method.sites.region_areas @ has_data)
    return Forecasts(sites, _moved(method.area, change), zones)


def no_chances_to_adjust(place: str) -> InputError:
    return InputError(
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


def _lean(given: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Chances as a centre and a spread, on the scale on which climatology has 0 and 1.

    A lean can be carried to a place whose climatology is not a third each, as where many years are dry.
    """
    limits, wanted = ndtri(usual), ndtri(given)
    spread = ratio(limits[1] - limits[0], wanted[1] - wanted[0])
    return np.array([limits[0] - spread * wanted[0], spread])


def _leaning(method: Distributions, leans: np.ndarray) -> Adjusted:
    centre, spread = leans
    wanted = (ndtri(_usual(method)) - centre) / spread
    tail = (1 - method.options.interval / 100) / 2

    def width(distribution: Distribution) -> np.ndarray:
        lower, upper = distribution.quantile(np.array([tail, 1 - tail]))[:, 0]
        return upper - lower

    def knots_of(block: Block) -> np.ndarray:
        own = block.distributions[()]
        scores, own_scores = wanted[:, block.sites], _limit_scores(block)
        own_scores = np.where(np.isnan(scores), np.nan, own_scores)
        spread = np.maximum(ratio(own_scores[1] - own_scores[0], scores[1] - scores[0]), own.spread[0])
        candidates = np.array([_with_tails(scores, own_scores, stretch * spread) for stretch in _STRETCHES])
        widths = np.array([width(_bent(own, knots)) for knots in candidates])
        # Where no stretch is enough, the chances themselves say that the season is surer.
        least = np.argmax(widths >= np.minimum(width(own) * (1 - 1e-9), widths[-1]), axis=0)
        return np.take_along_axis(candidates, least[None, None, None], axis=0)[0]

    return Adjusted(method, np.concatenate(list(method.map(knots_of, _LAST)), axis=-1))


def _with_tails(scores: np.ndarray, own_scores: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The knots through both tercile limits, each (limit, site), and on beyond them with the slope `spread` (site)."""
    return np.array(
        [
            [scores[0] - 1, *scores, scores[1] + 1],
            [own_scores[0] - spread, *own_scores, own_scores[1] + spread],
        ]
    )


def _moved(area: Distributions, change: float) -> Adjusted:
    """With the centre moved so that the expected amount changes by this much."""
    (own,) = area.map(lambda block: block.distributions[()], _LAST)
    centres = own.centre + _MOVES[:, None]
    expected = replace(own, centre=centres, spread=np.broadcast_to(own.spread, centres.shape)).mean()
    centre = np.interp(own.mean()[0] + change, expected[:, 0], centres[:, 0])
    scores = np.array([[0.0], [1.0]])
    return Adjusted(area, np.array([scores, centre + scores * own.spread[0]]))
