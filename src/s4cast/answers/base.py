"""What the answers of every model share."""

import datetime
import math
import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_serializer, model_validator

from s4cast._errors import listing
from s4cast._months import parse_season
from s4cast._text import fold

FORMAT = 1
CHECK_KEYS = ("checks", "keep", "drop")
LANGUAGES = {"en": "English", "fr": "Français", "es": "Español", "pt": "Português"}
LONGEST_ADVICE = 2000
_IN_ENGLISH = {"french": "fr", "spanish": "es", "portuguese": "pt"}


class Table(BaseModel):
    """One table of an answer file: immutable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _lower_keys(cls, given: Any) -> Any:
        return {str(key).lower(): value for key, value in given.items()} if isinstance(given, dict) else given


def _choice(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    word = given.strip().lower().replace("_", "-").replace(" ", "-")
    return {"centred": "centered", "highpass": "high-pass", "lowpass": "low-pass"}.get(word, word)


def _several(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _names(given: Any) -> Any:
    """Stations and columns may be known by their numbers."""
    if isinstance(given, list | tuple):
        return [_names(item) for item in given]
    return str(given) if type(given) is int else given


def _fill_values(given: Any) -> Any:
    if _choice(given) == "none":
        return "none"
    return [_fill_value(item) for item in (given.split(", ") if isinstance(given, str) else _several(given))]


def _fill_value(given: Any) -> float | str:
    try:
        if math.isfinite(float(given)):
            return float(given)
    except (TypeError, ValueError, OverflowError):
        if isinstance(given, str) and given.strip():
            return given.strip()
    raise ValueError('Give the numbers or words that stand for missing, as [-9, "NULO"], or "none".')


def _factor(scale: float) -> float:
    if not 1e-12 <= scale <= 1e12:
        raise ValueError(f"{scale:g} is no factor between units. Give one above zero, such as 0.1 for tenths.")
    return scale


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f'"{name}" is not a known encoding. Try "utf-8", "cp1252" or "mac-roman".') from None
    return name


def _two_years(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("Give the first and the last year, as [1902, 2014].")
    return given


def _ordered(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError(f"The first year comes after the last. Write [{years[1]}, {years[0]}].")
    return years


def _percent(level: float) -> float:
    if not 50 <= level < 100:
        raise ValueError(f"{level:g} is not a significance level. Give a percentage from 50 to below 100, such as 90.")
    return level


AnyCase = BeforeValidator(_choice)
OneOrSeveral = BeforeValidator(_several)
SeasonName = Annotated[str, AfterValidator(lambda text: str(parse_season(text)))]
LongSeasonName = Annotated[str, AfterValidator(lambda text: str(parse_season(text, longest=12)))]
Years = Annotated[tuple[int, int], BeforeValidator(_two_years), AfterValidator(_ordered)]
Level = Annotated[float, AfterValidator(_percent)]
Transform = Annotated[Literal["none", "square-root", "cube-root"], AnyCase]


def alpha(level: float) -> float:
    """0.1 for a significance level of 90."""
    return round(1 - level / 100, 12)


class ColumnNames(Table):
    """Which columns of a table are what, by their headings or their numbers. Those not named are guessed."""

    time: Annotated[str | tuple[str, ...] | None, BeforeValidator(_names)] = None
    station: Annotated[str | None, BeforeValidator(_names)] = None
    value: Annotated[str | None, BeforeValidator(_names)] = None


def _time(given: Any) -> Any:
    """A year, a month or a day, as "2016", "2016-08" or "2016-08-15"."""
    parts = re.fullmatch(r"(\d{1,4})(?:[-/](\d\d?))?(?:[-/](\d\d?))?", str(given).strip())
    try:
        date = datetime.date(*(int(part or 1) for part in parts.groups())) if parts else None
    except ValueError:
        date = None
    if parts is None or date is None:
        raise ValueError(f'"{given}" is no year, month or day. Write it as "2016", "2016-08" or "2016-08-15".')
    return "-".join(date.isoformat().split("-")[: parts.lastindex])


class Stretch(Table):
    """A station's values from one time to another, both included. What is left out means all."""

    station: Annotated[str | None, BeforeValidator(_names)] = None
    first: Annotated[str | None, BeforeValidator(_time), Field(alias="from")] = None
    last: Annotated[str | None, BeforeValidator(_time), Field(alias="to")] = None

    @model_validator(mode="after")
    def _names_something(self) -> "Stretch":
        if not (self.station or self.first or self.last):
            raise ValueError('Give a station or a time, as { station = "Delta", from = "2016-08", to = "2016-08" }.')
        if self.first and self.last and self.first[: len(self.last)] > self.last:
            raise ValueError(f"It runs from {self.first} back to {self.last}. Swap from and to.")
        return self

    @model_serializer
    def _as_written(self) -> dict[str, str]:
        keys = {"station": self.station, "from": self.first, "to": self.last}
        return {key: value for key, value in keys.items() if value is not None}


class Source(Table):
    """Where data come from. The last three keys rule the checks of stations; the others settle how a file is read."""

    source: Annotated[str, Field(min_length=1)]
    variable: Annotated[str | tuple[str, ...] | None, BeforeValidator(_names)] = None
    columns: ColumnNames = Field(default_factory=ColumnNames)
    level: float | None = None
    select: dict[str, str | float] = {}
    units: str | None = None
    scale: Annotated[float, AfterValidator(_factor)] | None = None
    missing: Annotated[tuple[float | str, ...] | Literal["none"], BeforeValidator(_fill_values)] = ()
    trace: Annotated[float | Literal["none"] | None, AnyCase] = None
    accumulation: Annotated[Literal["step", "hour", "3-hours", "since-midnight", "none"] | None, AnyCase] = None
    across: Annotated[Literal["time", "stations"] | None, AnyCase] = None
    covers: LongSeasonName | None = None
    year_of: Annotated[Literal["first-month", "last-month"] | None, AnyCase] = None
    shift_months: Annotated[int, Field(ge=-24, le=24)] = 0
    repeated: Annotated[Literal["first", "last", "mean"] | None, AnyCase] = None
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Annotated[Literal["point", "comma"] | None, AnyCase] = None
    date_order: Annotated[Literal["day-first", "month-first"] | None, AnyCase] = None
    checks: Annotated[Literal["all", "none"] | None, AnyCase] = None
    keep: Annotated[tuple[Stretch, ...], OneOrSeveral, Field(max_length=10_000)] = ()
    drop: Annotated[tuple[Stretch, ...], OneOrSeveral, Field(max_length=10_000)] = ()

    @property
    def fill_values(self) -> tuple[float, ...]:
        return tuple(item for item in self.missing if isinstance(item, float))

    @property
    def fill_words(self) -> tuple[str, ...]:
        return () if self.missing == "none" else tuple(item for item in self.missing if isinstance(item, str))

    @property
    def trusts_numbers(self) -> bool:
        """Whether numbers that look like codes for missing are said to be real."""
        return self.missing == "none" or "none" in self.fill_words

    def reading(self) -> "Source":
        """Only the keys that decide how the source is read, so that equal readings compare equal."""
        return Source(**{key: getattr(self, key) for key in Source.model_fields if key not in CHECK_KEYS})


class Probabilities(Table):
    """How a forecast becomes tercile probabilities."""

    transform: Transform = "none"
    dry_threshold: float | None = None
    interval: Level = 80


class Study(Table):
    """The keys at the top of every answer file."""

    source_keys: ClassVar[tuple[str, ...]] = ()

    format: Literal[1] = 1
    model: str
    title: Annotated[str, Field(max_length=300)] = ""
    seed: Annotated[int, Field(ge=0)] = 0

    def sources(self) -> dict[str, Source]:
        """Every source by its dotted key, such as 'predictor.second' or 'fields.2'."""
        found: dict[str, Source] = {}
        for key in self.source_keys:
            value: Any = self
            for part in key.split("."):
                value = getattr(value, part)
            if isinstance(value, tuple):
                found |= {f"{key}.{number}": item for number, item in enumerate(value, 1)}
            elif value is not None:
                found[key] = value
        return found


def language_code(given: Any) -> str:
    """From a code, with or without its country, or from a name."""
    word = fold(re.split("[-_]", str(given))[0])
    names = {fold(name): code for code, name in LANGUAGES.items()} | _IN_ENGLISH
    code = names.get(word, word)
    if code not in LANGUAGES:
        raise ValueError(f'There is no bulletin in "{given}". Choose one of {listing(LANGUAGES)}.')
    return code


class IssuingStudy(Study):
    """`issuer` and `logo`, the path of a picture, head the bulletin. `advice` is the service's own words on it."""

    language: Annotated[Literal["en", "fr", "es", "pt"], BeforeValidator(language_code)] = "en"
    issuer: Annotated[str | None, Field(max_length=200)] = None
    logo: Annotated[str | None, Field(min_length=1)] = None
    advice: Annotated[str | None, Field(max_length=LONGEST_ADVICE)] = None
