"""A study's result: an `xarray.Dataset`, files to go beside it, and the summary that summary.json holds.

Every result has the keys of `Common`, and those of its own model. docs/results.md says what they mean.
"""

import json
from collections.abc import Hashable
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import xarray as xr

from s4cast._findings import Checked
from s4cast._text import printable

Confidence = Literal["shown", "probable", "none", "unmeasured"]
Scheme = Literal["real-time", "leave-one-out", "blocks"]
FORMAT = 1
ALSO = "also"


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
    subject: str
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
    # The zones, or else the later leads, in a few words each.
    glance: Table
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


class Making(TypedDict):
    """Of a month's issue in an archive, which a draft lacks. `made` is an ISO time in UTC."""

    month: str
    made: str
    is_replay: bool


class OfOutlook(TypedDict, total=False):
    issue: Making
    has_ocean_skill: bool
    leads_with_places: bool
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
    model_years: list[int]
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


class Result:
    """What a result folder holds.

    Attributes
    ----------
    data
        The contents of results.nc. Read it again after an `add`: a reference taken before does not show the addition.
    summary
        The contents of summary.json.
    attachments
        Further files by name: text, or another result that is written as NetCDF.
    also
        Further outlooks by name. Each is saved as a result folder of its own, under `ALSO`.
    """

    def __init__(self, data: xr.Dataset | None = None, summary: Summary | None = None) -> None:
        self.summary: Summary = summary or {}
        self.attachments: dict[str, str | Result] = {}
        self.also: dict[str, Result] = {}
        self._data = xr.Dataset() if data is None else data
        # Each addition to a Dataset aligns all that it holds, so additions wait here until the data are asked for.
        self._variables: dict[Hashable, xr.Variable] = {}
        self._coordinates: dict[Hashable, xr.Variable] = {}

    @property
    def data(self) -> xr.Dataset:
        if self._variables or self._coordinates:
            self._data.update(xr.Dataset(self._variables, self._coordinates))
            self._variables, self._coordinates = {}, {}
        return self._data

    def include(self, data: xr.Dataset) -> None:
        """Add labelled variables. Coordinates that the result has already stay as they are."""
        for name, coordinate in data.coords.variables.items():
            if name not in self._data.coords:
                self._coordinates.setdefault(name, coordinate)
        self._variables |= data.data_vars.variables

    @property
    def attrs(self) -> dict[str, Any]:
        return self._data.attrs

    def add(self, name: str, dims: str, values: Any, long_name: str, units: str = "1", **attrs: Any) -> None:
        """Add a variable. `dims` are separated by blanks."""
        self._variables[name] = variable(dims, values, long_name, units, **attrs)

    def label(self, name: str, values: Any, long_name: str, units: str = "", along: str = "", **attrs: Any) -> None:
        """Add a dimension's own coordinate or, with `along`, a further one."""
        self._coordinates[name] = variable(along or name, values, long_name, units, **attrs)

    def label_months(self, name: str, months: Any, long_name: str, along: str = "") -> None:
        """Add a coordinate of dates, from months counted as 12 × year + month."""
        dates = (np.asarray(months) - 1970 * 12).astype("datetime64[M]")
        self.label(name, dates.astype("datetime64[s]"), long_name, along=along)

    def summary_json(self) -> str:
        return json.dumps(_plain(self.summary), indent=2, ensure_ascii=False, allow_nan=False)

    def to_xarray(self) -> xr.Dataset:
        """The data, with the summary among the attributes."""
        return self.data.assign_attrs(summary=self.summary_json()) if self.summary else self.data


def variable(dims: str, values: Any, long_name: str, units: str = "1", **attrs: Any) -> xr.Variable:
    """Values with their CF attributes. `dims` are separated by blanks. Text and dates have no units."""
    values = np.asarray(values)
    stated = {"units": units} if units and values.dtype.kind not in "UM" else {}
    return xr.Variable(dims.split(), values, {"long_name": long_name, **stated, **attrs})


def _plain(value: Any) -> Any:
    """What JSON can hold: NaN becomes null. Text loses its control characters."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, xr.DataArray):
        return _plain(value.values)
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, float):
        return float(f"{value:.6g}") if np.isfinite(value) else None
    return value
