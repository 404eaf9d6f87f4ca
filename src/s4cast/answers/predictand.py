"""What is forecast of a source: its own values, or a statistic of its days."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from s4cast._months import Season, parse_season
from s4cast.answers.base import AnyCase, LongSeasonName, Source, Table

Statistic = Literal["onset", "cessation", "dry-spell", "wet-days", "days-above"]
Kind = Literal["rain", "temperature", "flow", "volume", "runoff", "yield", "count", "date", "drought-index", "other"]
# Months. The days that confirm a date must not reach into the next search.
LONGEST_SEARCH = 9
RULE_KEYS: dict[str, tuple[str, ...]] = {
    "onset": ("wet_day", "total", "days", "dry_days", "within"),
    "cessation": ("soil", "evaporation", "empty", "empty_days"),
    "dry-spell": ("wet_day",),
    "wet-days": ("wet_day",),
    "days-above": ("threshold",),
}


class Rule(Table):
    """The numbers in each statistic's definition. Amounts of rain are in mm."""

    wet_day: Annotated[float, Field(ge=0.01, le=100)] = 1
    total: Annotated[float, Field(ge=0, le=1000)] = 20
    days: Annotated[int, Field(ge=1, le=30)] = 3
    dry_days: Annotated[int, Field(ge=1, le=60)] = 7
    within: Annotated[int, Field(ge=0, le=60)] = 21
    soil: Annotated[float, Field(gt=0, le=1000)] = 100
    evaporation: Annotated[float, Field(gt=0, le=30)] = 5
    empty: Annotated[float, Field(ge=0.01, le=1000)] = 5
    empty_days: Annotated[int, Field(ge=1, le=30)] = 3
    threshold: float | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if 0 < self.within < self.dry_days:
            raise ValueError(
                f"{self.dry_days} dry days cannot fall within {self.within} days. "
                "Raise within, or set it to 0 to allow any dry spell."
            )
        if self.empty >= self.soil:
            raise ValueError(f"A soil of {self.soil:g} mm always holds under {self.empty:g} mm. Lower empty.")
        return self


class Forecastable(Source):
    """A predictand. `quantity` says what its values are, where their names and units do not."""

    season: LongSeasonName
    statistic: Annotated[Statistic | None, AnyCase] = None
    rule: Rule | None = None
    quantity: Annotated[Kind | None, AnyCase] = None

    @property
    def months(self) -> Season:
        return parse_season(self.season, longest=12)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rule and not self.statistic:
            raise ValueError('There is a rule but no statistic. Add one, as statistic = "onset", or remove the rule.')
        if self.statistic in ("onset", "cessation") and self.months.length > LONGEST_SEARCH:
            raise ValueError(f"The {self.statistic} is searched for in {LONGEST_SEARCH} months at most. Choose fewer.")
        return self
