"""An issued outlook's trigger, place by place."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from s4cast.answers.trigger import Event, Trigger, parse_event
from s4cast.results.issued import KEPT, Issued

OUTCOMES = ("hit", "false alarm", "miss", "correct rejection")


@dataclass(frozen=True)
class PastYear:
    year: int
    chance: float
    threshold: float
    limit: float
    observed: float
    outcome: str


@dataclass(frozen=True)
class Decision:
    """Of the region's mean, or of a zone's. `is_met` is None where there is no chance or no threshold.

    `was_met` is the method's own decision where judgement has reversed it, and else None.
    """

    name: str
    chance: float
    usual: float
    limit: float
    threshold: float
    is_met: bool | None
    hits: int
    false_alarms: int
    misses: int
    correct_rejections: int
    past: list[PastYear]
    was_met: bool | None = None

    @property
    def events(self) -> int:
        return self.hits + self.misses

    @property
    def actions(self) -> int:
        return self.hits + self.false_alarms

    @property
    def years(self) -> int:
        return self.actions + self.misses + self.correct_rejections

    @property
    def decimals(self) -> int:
        """Of percentages, so that a chance which falls short is not written as its threshold is."""
        if self.is_met is not False:
            return 0
        return next((n for n in range(3) if round(100 * self.chance, n) != round(100 * self.threshold, n)), 3)


@dataclass(frozen=True)
class IssuedTrigger:
    """`baseline` is the region's chance that the default rule raises to its threshold, and NaN under other rules."""

    rule: Trigger
    baseline: float
    region: Decision
    zones: list[Decision]

    @property
    def event(self) -> Event:
        return parse_event(self.rule.event)

    @property
    def is_raised_by_trend(self) -> bool:
        return self.baseline > self.region.usual + 0.01

    @property
    def places(self) -> list[Decision]:
        return [self.region, *self.zones]


def trigger_of(issued: Issued) -> IssuedTrigger | None:
    data = issued.data
    if "trigger_count" not in data:
        return None
    region = _decision(issued.region, data.rename(trigger_count="area_trigger_count"), "area_")
    names = data["zone"].values.tolist() if "zone_trigger_count" in data else []
    of_zones = data[[name for name in data.data_vars if "zone" in data[name].dims]].load() if names else data
    zones = [_decision(name, of_zones.isel(zone=index), "zone_") for index, name in enumerate(names)]
    rule = Trigger(**issued.answers["trigger"])
    return IssuedTrigger(rule, float(data.get("area_trigger_baseline", np.nan)), region, zones)


def _decision(name: str, data: xr.Dataset, prefix: str) -> Decision:
    def values(variable: str) -> np.ndarray:
        return data[prefix + variable].values

    by_year = zip(
        data["year"].values.tolist(),
        values("hindcast_event_probability").tolist(),
        values("hindcast_trigger_threshold").tolist(),
        values("hindcast_event_limit").tolist(),
        values("hindcast_event_observed").tolist(),
        values("hindcast_trigger_outcome").tolist(),
        strict=True,
    )
    past = [
        PastYear(year, chance, threshold, limit, observed, OUTCOMES[int(outcome)])
        for year, chance, threshold, limit, observed, outcome in by_year
        if not np.isnan(outcome)
    ]
    met = float(values("trigger_met"))
    by_method = float(data.get(f"{KEPT}{prefix}trigger_met", met))
    hits, false_alarms, misses, correct_rejections = values("trigger_count").tolist()
    return Decision(
        name=name,
        chance=float(values("event_probability")),
        usual=float(values("climatological_event_probability")),
        limit=float(values("event_limit")),
        threshold=float(values("trigger_threshold")),
        is_met=None if np.isnan(met) else bool(met),
        was_met=bool(by_method) if abs(by_method - met) == 1 else None,
        hits=hits,
        false_alarms=false_alarms,
        misses=misses,
        correct_rejections=correct_rejections,
        past=past,
    )
