"""Issued outlooks against what happened, by their saved limits and probabilities. Nothing is fitted again."""

import glob
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._findings import longest
from s4cast._months import iso
from s4cast._text import match
from s4cast.answers.base import Source
from s4cast.answers.places import box
from s4cast.answers.predictand import Forecastable
from s4cast.answers.validation import validate_table
from s4cast.core.statistics import scores
from s4cast.core.statistics.gaps import mean_of
from s4cast.core.statistics.probability_scores import Tally, tally
from s4cast.data import units
from s4cast.data.checks.gauges import checked
from s4cast.data.records.hindcasts import open_hindcasts
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import Sites, Window, cut
from s4cast.data.sources.library import IN_MEMORY, Library
from s4cast.results.issued import Issued, by_method, is_adjusted
from s4cast.results.outcome import Outcome, Pooled, RunningRecord, Score, ZoneOutcome

# Degrees by which a saved coordinate may miss the record's.
_SLACK = 1e-3
_COLDEST_KELVIN = 150
# Large results are saved in single precision. A value this near a limit, relatively, is on it.
_PRECISION = 1e-6
# By how many widths of the near-normal category today's data may typically move the normal: with a note, and at all.
_REVISED = 0.1
_ANOTHER_RECORD = 1.0
_ALPHA = 0.1
_YEARS_FOR_AN_INTERVAL = 5


def zone_sites(issued: Issued) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each zone: its sites, counted row by row, and the weight of each in its mean."""
    data = issued.data
    zone, site, share = (data[f"overlap_{name}"].values for name in ("zone", "site", "share"))
    weight = share.astype(float)
    if "lat" in issued.site_dims:
        weight *= np.cos(np.radians(data["lat"].values[site // data.sizes["lon"]])).clip(0)
    return [(site[zone == number], weight[zone == number]) for number in range(data.sizes["zone"])]


def open_observations(issued: Issued, library: Library, name: str | None, data_dir_first: bool) -> Record:
    """The source that the outlook learnt from, read as it was then.

    Parameters
    ----------
    library
        Looks beside the result folder.
    name
        Another source to take instead.
    data_dir_first
        Prefer a file of the same name in the data folder to the saved path.
    """
    role, saved = issued.source_key, _saved_source(issued)
    source = saved.model_copy(update={"source": name or located(saved.source, library, data_dir_first)})
    if role == "predictand":
        return library.open(source, role)
    # A correction's observations may be laid out as its hindcasts are, with a record for each lead.
    by_lead, *_ = open_hindcasts(library, source, role).values()
    records = list(by_lead.values())
    of_season = [record for record in records if record.parts_of(issued.season)]
    with_year = [record for record in of_season if issued.last_month in record.parts_of(issued.season)]
    return (with_year or of_season or records)[0]


def _saved_source(issued: Issued) -> Source:
    table = Forecastable if issued.source_key == "predictand" else Source
    keys = issued.answers[issued.source_key]
    return validate_table(table, {key: value for key, value in keys.items() if key in table.model_fields})


def located(saved: str, library: Library, data_dir_first: bool) -> str:
    """A result folder may have moved since it was written, and its data with it."""
    if saved.startswith(IN_MEMORY):
        raise InputError("Its observations were an array in memory. Save them, and name the file with --observations.")
    if glob.has_magic(saved) or (library.find(saved) and not data_dir_first):
        return saved
    namesakes = Library(library.data_dir, library.data_dir).find(PurePath(saved).name)
    is_in_data_folder = not PurePath(saved).is_absolute() and ".." not in saved and library.find(saved)
    return str(namesakes[0]) if len(namesakes) == 1 and not is_in_data_folder else saved


@dataclass(frozen=True)
class Observations:
    """A record, read at an outlook's sites. `places` has each such site's position in `window`, or −1 if it has none.

    Without `places`, the outlook is of the window's mean.
    """

    issued: Issued
    record: Record
    window: Window
    places: np.ndarray | None

    def missing_months(self) -> list[int]:
        """The months of the season that the record lacks, or has empty at all the sites."""
        issued = self.issued
        months = np.arange(issued.first_month, issued.last_month + 1)
        if self.record.timeline.span != 1:
            return months.tolist() if np.isnan(self.seasons(range(issued.year, issued.year + 1))).all() else []
        values = self._at_sites(self.record.read(months, self.window))
        was_issued = issued.data["forecast_absolute"].notnull().values.ravel()
        return months[np.isnan(values[:, was_issued]).all(axis=1)].tolist()

    def seasons(self, years: range) -> np.ndarray:
        """(year, site): the outlook's season, in its units; NaN where a month is missing."""
        issued, record = self.issued, self.record
        wanted = issued.data["normal"].attrs.get("units", "1")
        is_depth = issued.quantity.adds_up and units.conversion(wanted, "mm") is not None
        in_millimetres = is_depth and units.to_millimetres(record.units, 1) is not None
        (values,) = seasonal_values(record, [Seasons(issued.season, 0, years)], self.window, in_millimetres)
        values = self._at_sites(values)

        if issued.quantity.rule:
            return np.minimum(values, issued.quantity.ceiling)
        given = "mm" if in_millimetres else record.units
        if wanted == "degC" and units.conversion(given, "K") == (1, 0):
            # Anomalies in kelvin were issued as they are.
            return np.where(values > _COLDEST_KELVIN, values - 273.15, values)
        if units.is_stated(given) and wanted != "1":
            factors = units.conversion(given, wanted)
            if factors is None:
                raise InputError(
                    f"It was issued in {wanted}, and {record.name} is in {given}. Give the data that it learnt from."
                )
            values = values * factors[0] + factors[1]
        if is_depth and not issued.source.get("is_total", True) and record.timeline.span:
            values /= issued.season.length // record.timeline.span
        return values

    def _at_sites(self, values: np.ndarray) -> np.ndarray:
        if self.places is None:
            return scores.mean(values, self.window.sites.areas(), axis=1)[:, None]
        return np.where(self.places >= 0, values[:, self.places], np.nan)


def at_issued_sites(issued: Issued, record: Record) -> Observations:
    """Stations are matched by name and cells by their coordinates, since a newer file may have others besides."""
    data = issued.data
    if "lat" in issued.site_dims and record.sites.is_grid:
        lat, lon = data["lat"].values, data["lon"].values
        rows = _matching(np.abs(lat[:, None] - record.sites.lat), record)
        columns = _matching(np.abs((lon[:, None] - record.sites.lon + 180) % 360 - 180), record)
        return Observations(issued, record, Window(Sites(lat, lon), rows, columns), np.arange(lat.size * lon.size))
    if "station" in issued.site_dims and record.sites.names is not None:
        window = cut(record.sites, None)
        places = _namesakes(data["station"].values.tolist(), record)
        own = replace(window, rows=np.unique(places[places >= 0]))
        record = checked(record, _saved_source(issued), issued.source_key, own, issued.last_month)
        return Observations(issued, record, window, places)
    if "observations" in issued.answers and data["normal"].size == 1 and "lat" not in data.coords:
        return Observations(issued, record, cut(record.sites, box(issued.answers["observations"]["box"])), None)
    raise InputError(f"{record.name} ({record.sites}) does not have its sites. Give the data that it learnt from.")


def _matching(distance: np.ndarray, record: Record) -> np.ndarray:
    """From the (issued, record) distances between rows or columns."""
    if (distance.min(axis=1) > _SLACK).any():
        raise InputError(
            f"{record.name} ({record.sites}) lacks some of its cells. Tercile limits hold only on the grid that they "
            "came from, so give a newer copy of the same data."
        )
    return distance.argmin(axis=1)


def _namesakes(issued: list[str], record: Record) -> np.ndarray:
    positions = {name: position for position, name in enumerate(record.sites.names or ())}
    if len(issued) == len(positions) == 1:
        return np.zeros(1, int)
    places = [
        positions[name] if name in positions else positions.get(match(name, positions) or "", -1) for name in issued
    ]
    if max(places) < 0:
        raise InputError(f"{record.name} has none of its stations, such as {issued[0]}. Name them as they were named.")
    return np.array(places)


def outcome_of(observations: Observations) -> Outcome:
    issued = observations.issued
    notes = _set_aside(observations)
    if missing := observations.missing_months():
        return Outcome(
            issued, observations.record.name, observations.record.period, missing_months=missing, notes=notes
        )

    notes += _check_normal(observations)
    (observed,) = observations.seasons(range(issued.year, issued.year + 1))
    outcome = replace(_against(issued, observed, observations.record), notes=notes)
    if is_adjusted(issued.data):
        return replace(outcome, by_method=_against(by_method(issued), observed, observations.record))
    return outcome


def _set_aside(observations: Observations) -> list[str]:
    """A note on what the checks took out of the season."""
    checks = observations.record.checks
    first = iso(observations.issued.first_month)
    in_season = [each for each in checks.findings if each["to"] >= first[: len(each["to"])]] if checks else []
    return [f"Set aside by the checks: {'; '.join(longest(in_season, 5))}."] if in_season else []


def _against(issued: Issued, observed: np.ndarray, record: Record) -> Outcome:
    """`observed` is (site)."""
    data = issued.data
    areas = issued.areas().values.ravel()
    probability = _by_site(data["forecast_probability"], "tercile")
    climatology = _by_site(data["climatological_probability"], "tercile")
    category = _categories(observed, _by_site(data["tercile_limits"], "bound"))
    category[np.isnan(probability[0])] = -1
    of_sites = _score(probability, climatology, category, areas)

    lower, upper = _by_site(data["forecast_interval"], "bound")
    is_held = (lower <= observed) & (observed <= upper)
    coverage = scores.mean(np.where(np.isnan(observed + lower), np.nan, is_held), areas)
    mean = _mean(issued, observed, np.arange(observed.size), areas, float(data["area_normal"]))
    of_mean = _score_of_mean(
        data["area_probability"].values,
        data["area_climatological_probability"].values,
        data["area_tercile_limits"].values,
        mean,
    )
    return Outcome(
        issued,
        record.name,
        record.period,
        category=data["normal"].copy(data=np.where(category < 0, np.nan, category).reshape(data["normal"].shape)),
        observed=data["normal"].copy(data=observed.reshape(data["normal"].shape)),
        sites_issued=int(np.count_nonzero(~np.isnan(probability[0]) & (areas > 0))),
        of_sites=of_sites,
        coverage=float(coverage),
        mean=mean,
        of_mean=of_mean,
        zones=list(_zones(issued, observed)) if "zone_probability" in data else [],
    )


def _zones(issued: Issued, observed: np.ndarray) -> Iterator[ZoneOutcome]:
    data = issued.data
    probability, climatology, limits, normal = (
        data[f"zone_{name}"].transpose("zone", ...).values
        for name in ("probability", "climatological_probability", "tercile_limits", "normal")
    )
    has_outlook = data["zone_absolute"].notnull().values
    for zone, (name, (sites, areas)) in enumerate(zip(data["zone"].values.tolist(), zone_sites(issued), strict=True)):
        mean = _mean(issued, observed, sites, areas, normal[zone]) if sites.size and has_outlook[zone] else np.nan
        score = _score_of_mean(probability[zone], climatology[zone], limits[zone], mean)
        yield ZoneOutcome(name, probability[zone], mean, score)


def _score_of_mean(probability: np.ndarray, climatology: np.ndarray, limits: np.ndarray, mean: float) -> Score | None:
    category = _categories(np.array([mean]), limits[:, None])
    return _score(probability[:, None], climatology[:, None], category, np.ones(1))


def _by_site(values: xr.DataArray, first: str) -> np.ndarray:
    """(`first`, site)."""
    return values.transpose(first, ...).values.reshape(values.sizes[first], -1).astype(float)


def _categories(observed: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """0, 1 or 2 from (site) values and (bound, site) limits; −1 where unknown. A value on a limit falls below it."""
    is_beyond = observed > limits + _PRECISION * np.abs(limits)
    return np.where(np.isnan(observed + limits.sum(axis=0)), -1, is_beyond.sum(axis=0))


def _score(probability: np.ndarray, climatology: np.ndarray, category: np.ndarray, areas: np.ndarray) -> Score | None:
    """`probability` and `climatology` are (tercile, site). None if no site can be scored."""
    sums, _ = tally(probability[None], category[None], areas, climatology[None])
    weight = sums.weight.item()
    if not weight:
        return None
    of_forecast, of_climatology = sums.ranked[:, 0] / weight
    table = sums.table[..., 0] / weight
    # What climatology itself held impossible says nothing of the outlook.
    came = category.clip(0), np.arange(category.size)
    counted = (category >= 0) & (areas > 0) & (climatology[came] > 0) & ~np.isnan(probability[came])
    with np.errstate(divide="ignore"):
        bits = -np.log2([probability[came][counted], climatology[came][counted]])
    ignorance, climatology_ignorance = scores.ratio(bits @ areas[counted], areas[counted].sum())
    return Score(
        sites=int(np.count_nonzero((category >= 0) & (areas > 0))),
        rps=float(of_forecast),
        climatology_rps=float(of_climatology),
        hits=float(np.trace(table)),
        observed_shares=table.sum(axis=0),
        ignorance=float(ignorance),
        climatology_ignorance=float(climatology_ignorance),
        histogram=sums.histogram / weight,
    )


def _mean(issued: Issued, observed: np.ndarray, sites: np.ndarray, areas: np.ndarray, usual: float) -> float:
    """Of some `sites` with these `areas`, whose mean has the normal `usual`.

    It goes by the outlook's own offsets, so that a wet station's absence makes no drought.
    """
    observed = observed[sites]
    inside = observed[(areas > 0) & ~np.isnan(observed)]
    if inside.size and (inside >= issued.quantity.ceiling).all():
        return issued.quantity.ceiling
    if "site_offset" in issued.data:
        offsets = issued.data["site_offset"].values.ravel()[sites]
        # Of a zone, they are measured from its own mean.
        offsets = offsets - scores.mean(offsets, areas)
        return min(mean_of(observed[None], areas, offsets[None]).item(), issued.quantity.ceiling)

    # Without offsets, each site counts by its departure from its own normal.
    normal = issued.data["normal"].values.ravel()[sites]
    if inside.size and not inside.any():
        return 0.0
    mean = float(usual + scores.mean(observed - normal, areas))
    is_amount = issued.quantity.is_amount and (inside >= 0).all()
    return max(mean, 0.0) if is_amount else mean


def _check_normal(observations: Observations) -> list[str]:
    """The saved limits suit only data that give the saved normal. This catches other units, and another data set."""
    issued = observations.issued
    if issued.summary.get("is_against_trend"):
        return []
    name = observations.record.name
    first, last = issued.normal
    years = range(first, last + 1)
    values = observations.seasons(years)
    has_years = 3 * np.count_nonzero(~np.isnan(values), axis=0) >= 2 * len(years)
    now = np.where(has_years, scores.mean(values), np.nan)
    if issued.quantity.never:
        now[has_years] = np.nanquantile(values[:, has_years], 0.5, axis=0, method="lower")
    saved = issued.data["normal"].values.ravel()
    lower, upper = _by_site(issued.data["tercile_limits"], "bound")
    shifts = scores.ratio(np.abs(now - saved), upper - lower)
    compared = ~np.isnan(shifts)
    if not compared.any():
        return [f"{name} lacks the normal's years, so it could not be checked against the data that were learnt from."]
    shift = np.median(shifts[compared])
    difference = (
        f"{name} gives a {first}–{last} normal of {now[compared].mean():.4g}, "
        f"where the outlook has {saved[compared].mean():.4g}"
    )
    if shift > _ANOTHER_RECORD:
        raise InputError(f"{difference}, so its limits do not suit these data. Give a newer copy of the same data.")
    return [f"{difference}. The data have been revised; the limits are those issued."] if shift > _REVISED else []


def running_record(outcomes: Sequence[Outcome]) -> RunningRecord:
    """RPSS = 1 − ΣRPS / ΣRPS of climatology, over those `outcomes` that could be scored. They come in order of time."""
    scored = [outcome for outcome in outcomes if outcome.of_sites]
    of_sites = Pooled.of(outcome.of_sites for outcome in scored)
    rps = np.array([score.rps for score in of_sites.scores])
    climatology = np.array([score.climatology_rps for score in of_sites.scores])
    so_far = 1 - rps.cumsum() / climatology.cumsum()

    # Outlooks of one year share their weather, and so are resampled together.
    years, of_year = np.unique([outcome.issued.year for outcome in scored], return_inverse=True)
    interval = np.full(2, np.nan)
    if years.size >= _YEARS_FOR_AN_INTERVAL:
        yearly_rps = np.bincount(of_year, rps)
        yearly_climatology = np.bincount(of_year, climatology)

        def rpss(counts: np.ndarray) -> np.ndarray:
            return 1 - (yearly_rps @ counts) / (yearly_climatology @ counts)

        interval = scores.bootstrap(rpss, years.size, _ALPHA, seed=0, block=min(3, years.size // 3))[1:]

    by_zone = defaultdict(list)
    for outcome in scored:
        for zone in outcome.zones:
            by_zone[outcome.issued.region, zone.name].append(zone.score)
    zones = {key: Pooled.of(each) for key, each in by_zone.items() if any(each)}
    diagrams = _diagrams(of_sites.scores) if years.size > 1 else None
    return RunningRecord(scored, so_far, interval, zones, diagrams)


def _diagrams(each: Sequence[Score]) -> xr.Dataset:
    """The ROC, the reliability and the tendency of each tercile, over all the sites of all the outlooks."""
    histogram = np.mean([score.histogram for score in each], axis=0)
    # These diagrams need nothing by case.
    unused = np.empty(0)
    sums = Tally(unused, unused, unused, unused, histogram)
    false_alarms, hits = sums.roc()
    probability, frequency, share = sums.reliability()
    _, events, stated = histogram.sum(axis=2)
    by_threshold, by_tenth = ("tercile", "threshold"), ("tercile", "tenth")
    variables = {
        "roc_false_alarm_rate": (by_threshold, false_alarms),
        "roc_hit_rate": (by_threshold, hits),
        "roc_area": ("tercile", sums.roc_area()),
        "reliability_probability": (by_tenth, probability),
        "reliability_frequency": (by_tenth, frequency),
        "reliability_share": (by_tenth, share),
        "mean_probability": ("tercile", stated),
        "observed_frequency": ("tercile", events),
    }
    return xr.Dataset(variables, {"tercile": ["below", "near", "above"]})
