"""A trigger for early action: each forecast's chance of the event, whether that calls for action, and what followed.

Each year's event comes from that forecast's own reference years, and its threshold from earlier forecasts alone.
"""

from functools import partial

import numpy as np
import xarray as xr

from s4cast._quantity import DAYS_ABOVE, OTHER, TEMPERATURE, Quantity
from s4cast.answers.trigger import Event, Trigger, parse_event
from s4cast.core.statistics.scores import mean, ratio
from s4cast.core.statistics.terciles import acting_chances, raised_chance, share_limit, spi_limit
from s4cast.core.statistics.trend import bending_trend
from s4cast.forecasts.distributions import Block, Distributions
from s4cast.results.summary import variable
from s4cast.results.trigger import OUTCOMES

# Warming alone can make an event of these common, and a forecast of it is then no news.
_WARMING_KINDS = {quantity.kind for quantity in (TEMPERATURE, DAYS_ABOVE, OTHER)}


def outcome_coordinate() -> xr.Variable:
    return variable("outcome", OUTCOMES, "what came of a decision")


def event_numbers(coming: Distributions, past: Distributions, trigger: Trigger) -> xr.Dataset:
    """The event at each site. `coming` gives the last forecast, and `past` the others. Neither has rivals."""
    event = parse_event(trigger.event)
    hindcast = past.hindcast
    of_event = partial(_of_event, event, hindcast.quantity)
    chances = np.full(hindcast.observed.shape, np.nan, hindcast.forecast.dtype)
    for sites, (chance, _, _) in past.map(lambda block: (block.sites, of_event(block)), _all_cases(past)):
        chances[past.cases, sites] = chance
    chance, usual, limit = np.concatenate(list(coming.map(of_event, np.array([-1]))), axis=-1)[:, 0]
    variables = {
        "forecast_event_probability": variable("site", chance, "probability of the trigger's event", event=str(event)),
        "climatological_event_probability": variable("site", usual, "its probability in the reference years"),
        "event_limit": variable("site", limit, "amount at which the trigger's event begins", hindcast.units),
        "hindcast_event_probability": variable("target site", chances, "out-of-sample probability of the event"),
    }
    return xr.Dataset(variables)


def trigger_numbers(
    coming: Distributions, past: Distributions, trigger: Trigger, only: np.ndarray | None
) -> xr.Dataset:
    """Those of `event_numbers` for a few means, with each one's decisions and its record over `only` some targets."""
    event = parse_event(trigger.event)
    hindcast = past.hindcast
    data = event_numbers(coming, past, trigger)
    observed = hindcast.observed.values.astype(float)
    is_counted = np.ones(len(observed), bool) if only is None else only
    chances = data["hindcast_event_probability"].values.astype(float)
    chances[-1] = data["forecast_event_probability"].values

    usual, limits = np.full((2, *observed.shape), np.nan)
    blocks = past.map(partial(_of_event, event, hindcast.quantity), _all_cases(past))
    _, usual[past.cases], limits[past.cases] = np.concatenate(list(blocks), axis=-1)
    is_low = observed <= _highest_low_value(limits, event)
    came = np.where(np.isnan(observed + limits), np.nan, is_low == event.is_low)

    if trigger.probability is not None:
        thresholds = np.full(chances.shape, trigger.probability)
    elif trigger.share_of_years is not None:
        earlier = hindcast.known() & (hindcast.targets < hindcast.targets[:, None]) & is_counted
        thresholds = acting_chances(chances, earlier, trigger.share_of_years)
    else:
        if hindcast.quantity.kind in _WARMING_KINDS:
            usual = np.maximum(usual, _chances_by_trend(past, limits, event))
        thresholds = raised_chance(usual)
        data["trigger_baseline"] = variable("site", usual[-1], "usual probability of the event, allowing for warming")
    met = np.where(np.isnan(chances + thresholds), np.nan, chances >= thresholds)

    # Positions in OUTCOMES: hit, false alarm, miss, correct rejection.
    outcome = np.where(is_counted[:, None], 2 * (1 - met) + (1 - came), np.nan)
    counts = np.array([np.count_nonzero(outcome == position, axis=0) for position in range(len(OUTCOMES))])
    units = hindcast.units
    meanings = ", ".join(f"{position} {name}" for position, name in enumerate(OUTCOMES))
    variables = {
        "trigger_threshold": variable("site", thresholds[-1], "probability of the event from which to act"),
        "trigger_met": variable("site", met[-1], "1 if the trigger is met, 0 if not"),
        "trigger_count": variable("outcome site", counts, "past years with each outcome of the trigger"),
        "hindcast_trigger_threshold": variable("target site", thresholds, "each year's probability from which to act"),
        "hindcast_trigger_outcome": variable("target site", outcome, "each year's outcome", comment=meanings),
        "hindcast_event_limit": variable("target site", limits, "amount at which each year's event began", units),
        "hindcast_event_observed": variable("target site", observed, "amount that came", units),
    }
    return data.assign(variables)


def _all_cases(forecasts: Distributions) -> np.ndarray:
    return np.arange(forecasts.cases.size)


def _chances_by_trend(forecasts: Distributions, limits: np.ndarray, event: Event) -> np.ndarray:
    """(target, site): the event's share of each target's reference years, moved to where its known trend stands."""
    hindcast = forecasts.hindcast
    years = hindcast.years
    chances = np.full(limits.shape, np.nan)
    for case, target in enumerate(forecasts.cases):
        ((_, record),) = forecasts.records(slice(None), np.array([case]))
        known, reference = forecasts.known[case], forecasts.reference[case]
        trend = bending_trend(record[known], years[known], years)
        moved = (record - trend + trend[target])[reference]
        is_event = (moved <= _highest_low_value(limits[target], event)) == event.is_low
        chances[target] = mean(np.where(np.isnan(moved), np.nan, is_event))
    return chances


def _of_event(event: Event, quantity: Quantity, block: Block) -> np.ndarray:
    """The event's chance, its usual chance and its limit, each by (case, site); NaN where it is not defined.

    The block's last case is the coming one.
    """
    ranked = block.climate.ranked.astype(float)
    count = block.climate.terciles.count
    if event.kind == "share":
        share = event.value / 100
        limit, usual_low = share_limit(ranked, count, share if event.is_low else 1 - share)
    elif event.kind == "spi":
        limit, usual_low = spi_limit(ranked, count, event.value)
    else:
        limit = np.full(count.shape, event.value)
        if quantity.has_own_trend:
            # The amount is meant at today's yields. A past year's lies as far from that year's own normal.
            then = block.climate.normal
            now = then[-1]
            limit = np.where((then > 0) & (now > 0), limit * ratio(then, now), limit + (then - now))
        low_years = np.count_nonzero(ranked <= _highest_low_value(limit, event)[..., None], axis=-1)
        usual_low = ratio(low_years, count)

    chance_low = block.distributions[()].at_most(_highest_low_value(limit, event))
    numbers = [chance_low, usual_low, limit] if event.is_low else [1 - chance_low, 1 - usual_low, limit]
    # A site has no tercile limits where it lacks a normal, or is masked as too dry.
    return np.where(np.isnan(chance_low + block.terciles.lower), np.nan, numbers)


def _highest_low_value(limit: np.ndarray, event: Event) -> np.ndarray:
    """A season of exactly 300 is not "below 300". Any other limit belongs to its low side."""
    return np.nextafter(limit, -np.inf) if event.kind == "amount" and event.is_low else limit
