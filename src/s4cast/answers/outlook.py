"""Answers for the outlook: what, where and which season."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from s4cast._months import Season, parse_season
from s4cast.answers.adjustments import Adjustments
from s4cast.answers.also import MOST_OUTLOOKS
from s4cast.answers.base import OneOrSeveral, Probabilities, Source, Table, Years
from s4cast.answers.correction import Hindcasts
from s4cast.answers.issuing import IssuingStudy
from s4cast.answers.predictand import Forecastable
from s4cast.answers.regions import BoxedSource, RegionalSource
from s4cast.answers.seasonal import Forecast
from s4cast.answers.trigger import Trigger, check_amount

LONGEST_LEAD = 11


class OutlookPredictand(Forecastable, RegionalSource):
    pass


class Sst(Source):
    """`lead` counts the whole months between the last SST month and the season. −1 knows the season's first month."""

    source: Annotated[str, Field(min_length=1)] = "ersst-v5"
    lead: Annotated[int | None, Field(ge=-LONGEST_LEAD, le=LONGEST_LEAD)] = None


class OutlookAnalysis(Table):
    years: Years | None = None


def _ascending(amounts: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(map(check_amount, amounts))))


class OutlookForecast(Forecast):
    """`amounts` are those whose chance of being passed is wanted, in the outlook's units."""

    normal: Years | None = None
    amounts: Annotated[tuple[float, ...], OneOrSeveral, Field(max_length=20), AfterValidator(_ascending)] = ()


class OutlookAnswers(IssuingStudy):
    source_keys = ("predictand", "predictor", "hindcasts", "background")

    model: Literal["outlook"] = "outlook"
    predictand: OutlookPredictand
    predictor: Sst = Field(default_factory=Sst)
    background: BoxedSource | None = None
    hindcasts: Annotated[tuple[Hindcasts, ...], OneOrSeveral] = ()
    analysis: OutlookAnalysis = Field(default_factory=OutlookAnalysis)
    forecast: OutlookForecast = Field(default_factory=OutlookForecast)
    probabilities: Probabilities = Field(default_factory=Probabilities)
    trigger: Trigger | None = None
    adjustments: Adjustments = ()
    also: Annotated[
        tuple[dict[Annotated[str, AfterValidator(str.lower)], Any], ...], OneOrSeveral, Field(max_length=MOST_OUTLOOKS)
    ] = ()

    @property
    def season(self) -> Season:
        return parse_season(self.predictand.season, longest=12)
