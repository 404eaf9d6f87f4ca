"""Answers for the two monthly models: linear inverse and self-memorization."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from s4cast.answers.base import AnyCase, OneOrSeveral, Study, Table, Years
from s4cast.answers.boxes import Box
from s4cast.answers.seasonal import BoxedSource

Variant = Annotated[Literal["stationary", "seasonal-noise", "fixed-phase", "phase-averaged", "hybrid"], AnyCase]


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


class Memory(Table):
    order: Annotated[int | None, Field(ge=0, le=24)] = None
    prune: Annotated[float, Field(ge=0, le=0.2)] = 0.01
    solver: Annotated[Literal["least-squares", "evolution"], AnyCase] = "least-squares"
    stepwise: bool = False
    smoothing: Annotated[int, Field(ge=1, le=12)] = 1
    leads: Annotated[int, Field(ge=1, le=24)] = 20


class MemoryAnswers(MonthlyAnswers):
    model: Literal["memory"] = "memory"
    memory: Memory = Field(default_factory=Memory)

    @property
    def running_months(self) -> int:
        return self.memory.smoothing
