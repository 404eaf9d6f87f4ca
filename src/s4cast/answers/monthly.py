"""Answers for the two monthly models: linear inverse and self-memorization."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from s4cast.answers.base import AnyCase, OneOrSeveral, Study, Table, Years
from s4cast.answers.places import Box, BoxedSource

Variant = Annotated[Literal["stationary", "seasonal-noise", "fixed-phase", "phase-averaged", "hybrid"], AnyCase]


def factors_of(term: str) -> list[str]:
    """The two names in a quadratic term, such as "Nino34*WWV" or "IOD^2"."""
    square = re.fullmatch(r"(.+?)\s*(\^\s*2|\*\*\s*2|²)", term.strip())
    names = [square[1], square[1]] if square else [name.strip() for name in re.split("[*×·]", term)]
    if len(names) != 2 or not all(names) or re.search("[*×·^]", names[0]):
        raise ValueError(f'"{term}" is no product of two components. Write it as "Nino34*WWV" or "IOD^2".')
    return names


def _product(term: str) -> str:
    factors_of(term)
    return term


def _month(given: Any) -> str:
    parts = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])(-\d\d)?", str(given).strip())
    if not parts:
        raise ValueError(f'"{given}" is not a month. Write the year and the month, as "1997-12".')
    return f"{parts[1]}-{int(parts[2]):02d}"


Products = Annotated[tuple[Annotated[str, AfterValidator(_product)], ...], OneOrSeveral]
Months = Annotated[tuple[Annotated[str, BeforeValidator(_month)], ...], OneOrSeveral, Field(max_length=12)]


class StateField(BoxedSource):
    """A monthly field whose leading EOFs enter the state. Without `eofs`: 10 for a LIM, 2 for the memory model."""

    name: str | None = None
    eofs: Annotated[int | None, Field(ge=1, le=100)] = None
    remove_domain_mean: bool = False


class StateIndex(BoxedSource):
    """Monthly series that enter the state as they are; of a gridded source, the mean over the box."""

    name: str | None = None


class Target(Table):
    """The index that is forecast and scored: a box mean of the first field, or one of the state's indices."""

    box: Box | None = None
    name: str | None = None
    threshold: Annotated[float | None, Field(gt=0)] = None


class MonthlyAnalysis(Table):
    years: Years | None = None
    detrend: bool = False


class MonthlyValidation(Table):
    scheme: Annotated[Literal["blocks", "past"], AnyCase] = "blocks"
    block_years: Annotated[int, Field(ge=1, le=100)] = 5
    min_training: Annotated[int, Field(ge=5)] = 20
    starts: Years | None = None


class MonthlyAnswers(Study):
    source_keys = ("fields", "indices")

    fields: Annotated[tuple[StateField, ...], OneOrSeveral] = ()
    indices: Annotated[tuple[StateIndex, ...], OneOrSeveral] = ()
    target: Target = Field(default_factory=Target)
    analysis: MonthlyAnalysis = Field(default_factory=MonthlyAnalysis)
    validation: MonthlyValidation = Field(default_factory=MonthlyValidation)

    @property
    def running_months(self) -> int:
        """The months in the running mean that every method forecasts and is scored on."""
        return 1

    @model_validator(mode="after")
    def _has_a_state(self) -> Self:
        if not self.fields and not self.indices:
            raise ValueError('The state is empty. Add a [[fields]] or [[indices]] table with source = "...".')
        if self.target.box and not self.fields:
            raise ValueError("target.box needs a [[fields]] table. To forecast one of the indices, set target.name.")
        return self


class Lim(Table):
    variant: Variant = "hybrid"
    compare: Annotated[tuple[Variant, ...], OneOrSeveral] = ()
    shrinkage: Annotated[float, Field(ge=0, le=1)] = 0
    ridge: Annotated[float, Field(ge=0, le=10)] = 0
    leads: Annotated[int, Field(ge=1, le=24)] = 24
    members: Annotated[int, Field(ge=10, le=10_000)] = 500
    simulation_years: Annotated[int, Field(ge=0, le=1_000_000)] = 80_000
    segment_years: Annotated[int, Field(ge=20, le=1000)] = 50
    save_hindcasts: bool = False
    smoothing: Annotated[int, Field(ge=1, le=12)] = 1
    past_starts: Months = ()
    quadratic: Products = ()
    quadratic_ridge: Annotated[float, Field(ge=0.01, le=1e6)] = 30
    quadratic_persistence: Annotated[float, Field(ge=0, lt=1)] = 0.95

    @model_validator(mode="after")
    def _enough_segments(self) -> Self:
        if 0 < self.simulation_years < 20 * self.segment_years:
            raise ValueError(
                f"90% bands need 20 segments. Set simulation_years to {20 * self.segment_years} or more, or to 0."
            )
        return self


class LimAnswers(MonthlyAnswers):
    model: Literal["lim"] = "lim"
    lim: Lim = Field(default_factory=Lim)

    @property
    def running_months(self) -> int:
        return self.lim.smoothing


class Memory(Table):
    order: Annotated[int | None, Field(ge=0, le=24)] = None
    prune: Annotated[float, Field(ge=0, le=0.2)] = 0.01
    solver: Annotated[Literal["least-squares", "evolution"], AnyCase] = "least-squares"
    stepwise: bool = False
    smoothing: Annotated[int, Field(ge=1, le=12)] = 1
    leads: Annotated[int, Field(ge=1, le=24)] = 20
    events: Months = ()
    event_lead: Annotated[int, Field(ge=1, le=24)] = 6


class MemoryAnswers(MonthlyAnswers):
    model: Literal["memory"] = "memory"
    memory: Memory = Field(default_factory=Memory)

    @property
    def running_months(self) -> int:
        return self.memory.smoothing

    @model_validator(mode="after")
    def _events_have_a_field(self) -> Self:
        if self.memory.events and not self.fields:
            raise ValueError("memory.events draws maps, and this state has no field. Add a [[fields]] table.")
        return self
