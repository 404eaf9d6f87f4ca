"""What is forecast: how its months make a season, and the words, colours and numbers in which it is told."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from s4cast._notation import Notation


def N_(message: str) -> str:
    """Marks a message for the bulletin's catalogues, where it is translated later."""
    return message


@dataclass(frozen=True)
class Side:
    """An outer tercile: its `name`, and what "The odds favour" or a driver "points to" where it is the likeliest."""

    name: str
    season: str
    pull: str


NEAR = Side(N_("Near normal"), N_("a season near normal"), "")
USUAL = Side(N_("Usual"), N_("a date near the usual one"), "")


@dataclass(frozen=True)
class Quantity(Notation):
    """
    Attributes
    ----------
    kind
        Its name in results.
    noun, heading
        Its name in a sentence, empty if the variable's own must serve; and the heading of its bulletin.
    palette
        "wet" runs from brown to green, "dry" from green to brown, and "warm" from blue to red. "plain" is neither wet
        nor warm.
    adds_up
        Whether a season is the sum of its steps, unless those are rates. Otherwise it is their mean.
    is_amount
        Whether it counts up from zero, and so has a percent of normal and may be too little for terciles.
    can_be_negative
        Whether a record without negative values may yet have one.
    remembers
        Whether its own latest months tell of its next ones, as a river's do.
    has_own_trend
        Whether it drifts for reasons other than climate, as a harvest does, and is judged against that trend.
    definition, rule
        Of a daily statistic: a sentence, and the numbers that fill it.
    """

    kind: str
    noun: str
    heading: str
    low: Side
    high: Side
    palette: Literal["wet", "dry", "warm", "plain"]
    adds_up: bool = False
    is_amount: bool = False
    can_be_negative: bool = False
    remembers: bool = False
    has_own_trend: bool = False
    definition: str = ""
    rule: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def is_whole(self) -> bool:
        """Whether one place's values are whole numbers, which tie."""
        return bool(self.rule) or self.kind in (COUNT.kind, WET_DAYS.kind, DATE.kind)

    @property
    def is_warming(self) -> bool:
        """Whether it is expected to rise as the climate warms."""
        return self.kind in (TEMPERATURE.kind, HOT_DAYS.kind)

    @property
    def sides(self) -> tuple[Side, Side, Side]:
        """Below, near and above normal."""
        return self.low, USUAL if self.is_date else NEAR, self.high

    @property
    def tercile_words(self) -> tuple[str, str, str]:
        return ("earlier", "usual", "later") if self.is_date else ("below", "near", "above")

    @property
    def tercile_labels(self) -> tuple[str, ...]:
        """For a figure's key."""
        return tuple(word.capitalize() + ("" if self.is_date else " normal") for word in self.tercile_words)

    def write_rule(self, translate: Callable[[str], str] = str, write: Callable[[float], str] = "{:g}".format) -> str:
        """The daily statistic in a sentence; empty for any other quantity."""
        definition = _UNCHECKED_ONSET if self.rule.get("within") == 0 else self.definition
        parts = {key: value if isinstance(value, str) else write(value) for key, value in self.rule.items()}
        return translate(definition).format(**parts).replace(" .", ".") if self.rule else ""


RAIN = Quantity(
    "rain",
    "rainfall",
    N_("Rainfall outlook"),
    Side(N_("Drier than normal"), N_("a drier season than normal"), N_("less rain")),
    Side(N_("Wetter than normal"), N_("a wetter season than normal"), N_("more rain")),
    "wet",
    adds_up=True,
    is_amount=True,
)
TEMPERATURE = Quantity(
    "temperature",
    "temperature",
    N_("Temperature outlook"),
    Side(N_("Cooler than normal"), N_("a cooler season than normal"), N_("a cooler season")),
    Side(N_("Warmer than normal"), N_("a warmer season than normal"), N_("a warmer season")),
    "warm",
    can_be_negative=True,
)
OTHER = Quantity(
    "other",
    "",
    N_("Seasonal outlook"),
    Side(N_("Below normal"), N_("a season below normal"), N_("lower values")),
    Side(N_("Above normal"), N_("a season above normal"), N_("higher values")),
    "warm",
)
FLOW = Quantity(
    "flow",
    "flow",
    N_("River flow outlook"),
    Side(N_("Lower than normal"), N_("lower flows than normal"), N_("less water")),
    Side(N_("Higher than normal"), N_("higher flows than normal"), N_("more water")),
    "wet",
    is_amount=True,
    remembers=True,
)
VOLUME = Quantity(
    "volume",
    "water volume",
    N_("Water outlook"),
    Side(N_("Less than normal"), N_("less water than normal"), N_("less water")),
    Side(N_("More than normal"), N_("more water than normal"), N_("more water")),
    "wet",
    adds_up=True,
    is_amount=True,
    remembers=True,
)
RUNOFF = replace(VOLUME, kind="runoff", noun="runoff", heading=N_("Runoff outlook"))
YIELD = Quantity(
    "yield",
    "yield",
    N_("Harvest outlook"),
    Side(N_("Poorer than normal"), N_("a poorer harvest than normal"), N_("a poorer harvest")),
    Side(N_("Better than normal"), N_("a better harvest than normal"), N_("a better harvest")),
    "wet",
    is_amount=True,
    has_own_trend=True,
)
COUNT = Quantity(
    "count",
    "",
    OTHER.heading,
    Side(N_("Fewer than normal"), N_("a lower count than normal"), N_("a lower count")),
    Side(N_("More numerous than normal"), N_("a higher count than normal"), N_("a higher count")),
    "plain",
    adds_up=True,
)
DATE = Quantity(
    "date",
    "",
    OTHER.heading,
    Side(N_("Earlier than usual"), N_("an earlier date than usual"), N_("an earlier date")),
    Side(N_("Later than usual"), N_("a later date than usual"), N_("a later date")),
    "plain",
    can_be_negative=True,
    first_day=1,
)
DROUGHT_INDEX = Quantity(
    "drought-index",
    "",
    N_("Drought outlook"),
    replace(RAIN.low, pull=N_("a drier season")),
    replace(RAIN.high, pull=N_("a wetter season")),
    "wet",
    can_be_negative=True,
)
# Soil moisture, greenness and stored water: nothing adds up, and low is dry.
MOISTURE = replace(OTHER, kind="moisture", palette="wet")
ONSET = Quantity(
    "onset",
    "onset",
    N_("Outlook for the start of the rains"),
    replace(DATE.low, season=N_("an early start of the rains"), pull=N_("an earlier start")),
    replace(DATE.high, season=N_("a late start of the rains"), pull=N_("a later start")),
    "dry",
    first_day=0,
    never=N_("no onset"),
    definition=N_(
        "The rains start on the first wet day ({wet_day} mm or more) of {days} days that bring {total} mm, "
        "if the {within} days after them have no {dry_days} dry days in a row."
    ),
)
_UNCHECKED_ONSET = N_(
    "The rains start on the first wet day ({wet_day} mm or more) of {days} days that bring {total} mm."
)
CESSATION = Quantity(
    "cessation",
    "cessation",
    N_("Outlook for the end of the rains"),
    replace(DATE.low, season=N_("an early end of the rains"), pull=N_("an earlier end")),
    replace(DATE.high, season=N_("a late end of the rains"), pull=N_("a later end")),
    "wet",
    first_day=0,
    never=N_("no end in these months"),
    definition=N_(
        "The rains end when a soil that holds {soil} mm, and loses {evaporation} mm a day, "
        "has under {empty} mm left for {empty_days} days in a row."
    ),
)
DRY_SPELL = Quantity(
    "dry-spell",
    "longest dry spell",
    N_("Dry spell outlook"),
    Side(N_("Shorter than normal"), N_("shorter dry spells than normal"), N_("shorter dry spells")),
    Side(N_("Longer than normal"), N_("longer dry spells than normal"), N_("longer dry spells")),
    "dry",
    definition=N_("The longest dry spell is the season's longest run of days with under {wet_day} mm of rain."),
)
WET_DAYS = Quantity(
    "wet-days",
    "wet days",
    N_("Wet day outlook"),
    replace(COUNT.low, season=N_("fewer wet days than normal"), pull=N_("fewer wet days")),
    replace(COUNT.high, season=N_("more wet days than normal"), pull=N_("more wet days")),
    "wet",
    adds_up=True,
    definition=N_("A wet day has {wet_day} mm of rain or more."),
)
DAYS_ABOVE = replace(
    COUNT, kind="days-above", noun="high days", definition=N_("A day counts if it is above {threshold} {units}.")
)
HEAVY_DAYS = Quantity(
    "heavy-days",
    "heavy rain days",
    N_("Heavy rain outlook"),
    replace(COUNT.low, season=N_("fewer days of heavy rain than normal"), pull=N_("fewer days of heavy rain")),
    replace(COUNT.high, season=N_("more days of heavy rain than normal"), pull=N_("more days of heavy rain")),
    "wet",
    definition=DAYS_ABOVE.definition,
)
HOT_DAYS = Quantity(
    "hot-days",
    "hot days",
    N_("Heat outlook"),
    replace(COUNT.low, season=N_("fewer hot days than normal"), pull=N_("fewer hot days")),
    replace(COUNT.high, season=N_("more hot days than normal"), pull=N_("more hot days")),
    "warm",
    definition=DAYS_ABOVE.definition,
)
_OF_RECORDS = (RAIN, TEMPERATURE, OTHER, FLOW, VOLUME, RUNOFF, YIELD, COUNT, DATE, DROUGHT_INDEX, MOISTURE)
_OF_DAYS = (ONSET, CESSATION, DRY_SPELL, WET_DAYS, DAYS_ABOVE, HEAVY_DAYS, HOT_DAYS)
KINDS = {quantity.kind: quantity for quantity in (*_OF_RECORDS, *_OF_DAYS)}


def quantity_in(source: Mapping[str, Any]) -> Quantity:
    """That of a source which a summary describes."""
    return replace(
        KINDS[source["quantity"]],
        units=source["units"],
        rule=source.get("rule", {}),
        ceiling=source.get("season_days", math.inf),
    )
