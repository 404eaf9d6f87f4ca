"""What summary.json holds. Its keys are released: add to them, and never rename one.

Every result has the keys of `Common`, and those of its own model. docs/results.md says what they mean.
"""

from typing import Any, Literal, NotRequired, TypedDict

from s4cast._findings import Checked

Confidence = Literal["shown", "probable", "none", "unmeasured"]
Scheme = Literal["real-time", "leave-one-out", "blocks"]


class Table(TypedDict):
    title: str
    columns: list[str]
    rows: list[list[str]]


class Input(TypedDict):
    key: str
    name: str
    variable: str | None
    sha256: str


class About(TypedDict, total=False):
    """A source, as words and figures need it. `quantity` is the kind of a `Quantity`."""

    source: str
    variable: str
    units: str
    quantity: str
    box: list[float] | None
    is_anomaly: bool
    # Where it is said: whether the season is the sum of its months, and not their mean.
    is_total: bool
    # Of a daily statistic.
    rule: dict[str, Any]
    season_days: int
    # Of a monthly model's index or field.
    name: str
    prefix: str
    mean_months: int
    threshold: float
    domain_mean_removed: bool


class Dates(TypedDict):
    """Months are written "1997-12". `normal_observed` is the part of the `normal` that the forecast could know."""

    season: str
    year: int
    first_month: str
    last_month: str
    issued: str
    normal: NotRequired[list[int]]
    normal_observed: NotRequired[list[int]]
    lead: NotRequired[int]


class Issue(TypedDict):
    """One of a result's outlooks, told alike for every seasonal model.

    `select` has the labels that pick it from among the rival forecasts of results.nc. Its past forecasts were scored by
    `scheme` over the first to the last of `scored_years`, which is empty if they were not, with intervals of `level` %.
    """

    select: dict[str, str | int]
    dates: Dates
    has_forecast: bool
    has_skill: bool | None
    scheme: Scheme
    scored_years: list[int]
    level: float


class Common(TypedDict, total=False):
    format: int
    version: str
    model: str
    title: str
    synthetic: bool
    verdict: list[str]
    findings: list[str]
    notes: list[str]
    tables: list[Table]
    inputs: list[Input]
    checks: list[Checked]
    has_skill: bool | None


class Seasonal(TypedDict, total=False):
    """Of `outlook`, `mca`, `cca` and `correction`."""

    issues: list[Issue]
    confidence: Confidence
    zone_confidence: dict[str, Confidence]
    sources: dict[str, About]
    region: str
    region_is_own: bool
    region_is_unnamed: bool
    season: str
    years: list[int]
    has_forecast: bool
    warnings: list[str]
    outlook: Dates
    coverage: dict[str, Any]


class AboutBackground(TypedDict):
    """The first and last of the years that it lent, its mean correlation with the sites, and its fit's share."""

    years: list[int]
    correlation: float
    share: float


class LastIssue(TypedDict):
    """The month and the chances of the region's mean, of the last outlook for the same season."""

    issued: str
    probability: list[float]
    is_adjusted: bool


class OfOutlook(TypedDict, total=False):
    has_ocean_skill: bool
    also: list[str]
    also_failed: dict[str, str]
    adjustments: list[dict[str, Any]]
    trained_years: list[int]
    scored_years: list[int]
    validation: Scheme
    lead: int
    last_sst_month: str
    rpss: list[float]
    area_rpss: list[float]
    area_probability: dict[str, float]
    contribution: dict[str, float]
    analogue_years: list[int]
    sst_outside_training: list[str]
    sst_baseline: list[int]
    dynamical_models: list[str]
    models_left_out: dict[str, str]
    background: AboutBackground
    sites_alone: list[str]
    last_issue: LastIssue
    is_against_trend: bool


class OfMca(TypedDict, total=False):
    selection: str
    period: str
    strategy: str
    link_changes: bool | None
    errors_from: Literal["real-time", "cross-validation"]
    years_for_skill: int
    selections: dict[str, dict[str, Any]]


class OfScan(TypedDict, total=False):
    best: dict[str, Any]
    ranking: dict[str, list[Any]]


class OfCorrection(TypedDict, total=False):
    source: About
    units_differ: bool
    start_month: str
    recommended: str
    skilful_leads: list[int]
    mean_rmse: dict[str, list[float]]
    outlooks: list[Dates]


class Monthly(TypedDict, total=False):
    """Of `lim` and `memory`."""

    index: About
    fields: list[About]
    months: list[str]
    detrended: bool
    start: str
    start_is_complete: bool
    source_ends: dict[str, str]
    useful_leads: int
    useful_correlation: float
    correlation: dict[str, list[float]]
    scheme: Scheme


class OfLim(TypedDict, total=False):
    main_eigenmode: int
    best_start_month: int
    growth_lead: int
    negative_noise_eigenvalues: int


class OfMemory(TypedDict, total=False):
    order: int
    variables: list[str]
    equations: list[str]
    event_lead: int


class Summary(Common, Seasonal, OfOutlook, OfMca, OfScan, OfCorrection, Monthly, OfLim, OfMemory):
    """A model fills in facts and numbers; `wording` adds the sentences and tables."""
