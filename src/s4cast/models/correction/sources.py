"""Which forecast systems, region and leads the files hold, and whether each forecast belongs with its hindcasts."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, parse_season
from s4cast._quantity import RAIN
from s4cast._text import words
from s4cast.answers.correction import CorrectionAnswers, Hindcasts
from s4cast.core.statistics import scores
from s4cast.data.formats.gridded_values import GriddedSegment
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, open_hindcasts, start_months
from s4cast.data.records.joining import EmptyRecordError
from s4cast.data.records.record import Record
from s4cast.data.records.segment import Segment
from s4cast.data.records.sites import Place, cut
from s4cast.data.sources.library import Library

# In standard deviations of the hindcasts, at the median point: what weather does not reach, what it seldom does, and
# what is usual.
_IMPOSSIBLE = 5
_RARE = 3
_USUAL = 2
# No forecast has less than this share of the rain of the driest hindcast.
_DRIEST = 1 / 3
# The names under which each centre's models go.
_CENTRES = (
    "ecmwf|seas(?=[0-9])",
    "ukmo|glosea",
    "meteo ?france",
    "dwd|gcfs",
    "cmcc",
    "ncep|cfs",
    "jma",
    "eccc|cansips|cancm|canesm|gem",
    "ccsm",
    "cesm",
    "nasa|geos",
    "gfdl|spear|flor",
    "bom",
)
# A word and its number, as in "seas51", "gcfs2p1", "system 9" or "ukmo 603". A date has more digits.
_VERSION = re.compile(
    rf"\b((?:system|version|model|{'|'.join(_CENTRES)})(?= \d+\b)|[a-z]+(?=\d)) ?(\d{{1,3}}(?:p\d)?)(?!\d)"
)
# Words whose number is a count or a date, and no version.
_COUNTED = re.compile(
    r"m|n|mem.*|ens.*|part|f|fc.*|hc.*|.*cast.?|y|year|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
)


def check_forecast(
    hindcasts: Record, forecast: Record | None, past: np.ndarray, coming: np.ndarray, ages: np.ndarray
) -> None:
    """Refuse a forecast that its hindcasts cannot calibrate.

    Parameters
    ----------
    forecast
        None where the coming forecast is among the hindcasts.
    past : (year, point)
        The earlier hindcasts, NaN where there is none.
    coming : (point)
        In the same units.
    ages : (year)
        The years from each hindcast to the forecast.
    """
    cause = _other_model(hindcasts, forecast) or _other_values(hindcasts, forecast or hindcasts, past, coming, ages)
    if cause:
        subject = forecast.name if forecast else "The coming forecast"
        raise InputError(
            f"{subject} does not belong with the hindcasts in {hindcasts.name}: {cause}. Give a forecast of the same "
            'model, version, quantity and units; or, if it is one, set checks = "none" beside these hindcasts.'
        )


def _other_model(hindcasts: Record, forecast: Record | None) -> str | None:
    old, new = _labels(hindcasts.segments[0]), _labels((forecast or hindcasts).segments[-1])
    if forecast:
        old = _labels_in(hindcasts.segments[0].name) | old
        new = _labels_in(forecast.segments[-1].name) | new
    for key in old:
        if key in new and old[key] != new[key]:
            return f"it is of {new[key]}, and they are of {old[key]}"
    return None


def _labels(segment: Segment) -> dict[str, str]:
    """What a file's attributes say of its model, such as {"system": "system 51"}."""
    labels: dict[str, str] = {}
    stored = getattr(segment, "stored", segment)
    for key, text in stored.model.items() if isinstance(stored, GriddedSegment) else ():
        labels |= _labels_in(text) if key in ("source", "title") else {key: " ".join([key, *words(text)])}
    return labels


def _labels_in(name: str) -> dict[str, str]:
    text = " ".join(words(re.sub(r"(?<=\d)\.(?=\d(?!\d))", "p", name)))
    labels = {word: f"{word} {number}" for word, number in _VERSION.findall(text) if not _COUNTED.fullmatch(word)}
    centres = [names for names in _CENTRES if re.search(rf"\b({names})(v?\d|ic|s2s|\b)", text)]
    if len(centres) == 1:
        labels["maker"] = centres[0].partition("|")[0].replace(" ?", "-").upper()
    return labels


def _other_values(
    hindcasts: Record, forecast: Record, past: np.ndarray, coming: np.ndarray, ages: np.ndarray
) -> str | None:
    is_shared = np.isfinite(coming) & scores.varies(past)
    years = np.flatnonzero(np.isfinite(past[:, is_shared]).any(axis=1))
    if years.size < FEWEST_HINDCAST_YEARS:
        return None
    past, coming = past[np.ix_(years, is_shared)].astype(float), coming[is_shared].astype(float)
    mean, deviation = np.nanmean(past, axis=0), np.nanstd(past, axis=0)

    def distance_from(centre: np.ndarray | float) -> float:
        return float(np.median(np.abs(coming - centre) / deviation))

    # A forecast made years after its hindcasts may have warmed with their trend.
    _, on_trend = np.polyfit(ages[years], np.where(np.isnan(past), mean, past), 1)
    distance = min(distance_from(mean), distance_from(on_trend))
    figures = f"it averages {coming.mean():.3g}, and they {mean.mean():.3g}"

    is_rain = hindcasts.quantity.kind == RAIN.kind
    are_anomalies = _is_anomaly(hindcasts) or ((past < 0).any() and np.median(np.abs(mean) / deviation) < 1)
    is_only_anomaly = _is_anomaly(forecast) or (distance > _RARE and distance_from(0) < _USUAL)
    rounding = 1e-6 * np.abs(coming).max()
    if (
        np.ptp(coming) <= rounding
        and (np.nanmax(past, axis=1) - np.nanmin(past, axis=1) > deviation.mean() / 100).all()
    ):
        return f"it is {coming[0]:.3g} everywhere"
    if is_rain and not are_anomalies and 0 <= coming.mean() < _DRIEST * np.nanmean(past, axis=1).min():
        return f"it has far less rain than any of them, as an anomaly or other units would ({figures})"
    if is_only_anomaly and not are_anomalies:
        return f"it seems to be an anomaly, and they are not ({figures})"
    if is_rain and are_anomalies and not _is_anomaly(forecast) and coming.min() >= 0 and distance > _RARE:
        return f"they are anomalies, and it seems not to be ({figures})"
    if is_rain and not are_anomalies:
        # Rain is skewed: a great flood lies many deviations out, but not by its square root.
        roots = np.sqrt(np.maximum(past, 0))
        departure = np.sqrt(np.maximum(coming, 0)) - np.nanmean(roots, axis=0)
        distance = min(distance, np.nanmedian(np.abs(scores.ratio(departure, np.nanstd(roots, axis=0)))))
    if distance > _IMPOSSIBLE:
        return f"it lies {distance:.0f} standard deviations from them ({figures})"
    return None


def _is_anomaly(record: Record) -> bool:
    """By its names, or by having rain well below zero."""
    segment = record.segments[-1]
    is_negative = record.quantity.kind == RAIN.kind and segment.spread.least < -0.1 * segment.spread.deviation
    return is_negative or "anom" in f"{segment.name} {record.variable} {record.long_name}".lower()


@dataclass(frozen=True)
class LeadRecords:
    """What one dynamical model has for one lead: its hindcasts, and perhaps a forecast in a separate file."""

    hindcasts: Record
    forecast: Record | None
    is_checked: bool = True

    @property
    def both(self) -> list[Record]:
        return [self.hindcasts] if self.forecast is None else [self.hindcasts, self.forecast]

    def check(self, past: np.ndarray, coming: np.ndarray, ages: np.ndarray) -> None:
        """As `check_forecast`, unless the answers vouch for the forecast."""
        if self.is_checked and not np.isnan(coming).all():
            check_forecast(self.hindcasts, self.forecast, past, coming, ages)


Systems = dict[str, dict[int, LeadRecords]]
"""By the dynamical model's name, and then by lead."""


def open_systems(answers: CorrectionAnswers, library: Library) -> tuple[Systems, dict[str, Record]]:
    """The dynamical models, and one record of each file by its key in the answers."""
    systems: Systems = {}
    records: dict[str, Record] = {}
    for role, source in answers.sources().items():
        if not isinstance(source, Hindcasts):
            continue
        hindcasts = open_hindcasts(library, source, role)
        records[role] = first_record(hindcasts)
        forecasts = open_forecast(library, source, role, records[role])
        if source.forecast and not forecasts:
            records[role].own_notes.append(f"Its forecast file, {source.forecast}, holds no valid value.")
        if forecasts:
            records[f"{role}.forecast"] = first_record(forecasts)
            if not any(leads.keys() & forecasts.get(label, {}).keys() for label, leads in hindcasts.items()):
                raise InputError(
                    f"{source.forecast} has none of the models and leads of {source.source}. "
                    "Give the matching forecast."
                )
        for label, leads in hindcasts.items():
            name = f"{source.name or ''} {label}".strip() or Path(source.source).stem
            if name in systems:
                name += f" ({role})"
            systems[name] = paired(source, leads, forecasts.get(label, {}))
    return systems, records


def paired(source: Hindcasts, hindcasts: dict[int, Record], forecasts: dict[int, Record]) -> dict[int, LeadRecords]:
    """One model's records, by lead."""
    is_checked = source.checks != "none"
    return {lead: LeadRecords(record, forecasts.get(lead), is_checked) for lead, record in hindcasts.items()}


def open_forecast(library: Library, source: Hindcasts, role: str, hindcasts: Record) -> dict[str, dict[int, Record]]:
    """The separate file of the coming forecast, if there is one. A centre that is late often leaves it empty."""
    if not source.forecast:
        return {}
    source = source.model_copy(update={"source": source.forecast})
    try:
        forecasts = open_hindcasts(library, source, role)
    except EmptyRecordError:
        return {}
    forecast = first_record(forecasts)
    starts, hindcast_starts = start_months(forecast), start_months(hindcasts)
    if not set(starts) & set(hindcast_starts):
        raise InputError(
            f"{forecast.name} starts in {NAMES[starts[-1]]}, and the hindcasts in {hindcasts.name} in "
            f"{listing(NAMES[month] for month in hindcast_starts)}. Give a forecast and hindcasts of one start month."
        )
    if forecast.segments[0].units == hindcasts.segments[0].units and forecast.units != hindcasts.units:
        # Whether "mm/day" means totals is judged by the many hindcasts, and not by one season that may be extreme.
        return open_hindcasts(library, source.model_copy(update={"units": hindcasts.units}), role)
    return forecasts


def open_observations(answers: CorrectionAnswers, library: Library) -> list[Record]:
    """One record, or one for each lead where the observations are laid out like the hindcasts."""
    by_lead, *_ = open_hindcasts(library, answers.observations, "observations").values()
    return list(by_lead.values())


def first_record(by_system: dict[str, dict[int, Record]]) -> Record:
    by_lead = next(iter(by_system.values()))
    return next(iter(by_lead.values()))


def study_place(asked: Place, hindcasts: Record, observed: Record) -> Place:
    """The part of the observations to use: the place `asked` for, or else what the hindcasts cover. None is all."""
    if hindcasts.sites.is_grid and not observed.sites.is_placed:
        raise InputError(
            f"{observed.name} has no coordinates to match the grid of {hindcasts.name}. Give gridded or station data."
        )
    if asked or not observed.sites.is_grid:
        return asked
    if not hindcasts.sites.is_grid:
        raise InputError(
            f"{hindcasts.name} is not a grid and {observed.name} is. "
            'Say which box it forecasts, as observations.box = "Niño-3.4".'
        )
    is_same_grid = cut(hindcasts.sites, None).sites.same_as(cut(observed.sites, None).sites)
    return None if is_same_grid else hindcasts.sites.extent()


def lead_groups(
    answers: CorrectionAnswers, leads: list[int], start_month: int, hindcasts: Record, observed: Record
) -> list[list[int]]:
    """Of the `leads` on offer, those that make each period forecast: one, or the months of `correction.season`."""
    options = answers.correction
    span = hindcasts.timeline.span or 1
    groups = [[lead] for lead in sorted(set(options.leads)) or leads]
    if options.season:
        season = parse_season(options.season)
        if span not in (1, season.length):
            raise InputError(
                f"{hindcasts.name} forecasts {span}-month means, which cannot give {season}. Remove correction.season."
            )
        first_month = season.last - season.length + 1
        first_lead = (first_month - start_month) % 12 + 1
        groups = [list(range(first_lead, first_lead + season.length // span))]
    if missing := {lead for group in groups for lead in group} - set(leads):
        raise InputError(
            f"The hindcasts from {NAMES[start_month]} have no lead {min(missing)}; theirs are {listing(leads, 24)}, "
            f"where 1 is the start month. Change correction.{'season' if options.season else 'leads'}."
        )
    if observed.timeline.span is None:
        cannot_be_matched = len(groups) > 1
    else:
        cannot_be_matched = observed.timeline.span > 1 and span * len(groups[0]) == 1
    if cannot_be_matched:
        raise InputError(
            f"{observed.name} has one value a season, and the hindcasts have several leads or single months. "
            'Say which season it is, as correction.season = "JAS", or give monthly observations.'
        )
    return groups


def months_per_step(records: list[Record]) -> int:
    """How many months each forecast of these records is for. They must agree."""
    for record in records:
        if record.timeline.span is None:
            raise InputError(f'{record.name} does not say which months it forecasts. Add covers, as covers = "OND".')
        if record.timeline.span != records[0].timeline.span:
            raise InputError(
                f"{records[0].name} and {record.name} forecast seasons of different lengths. Correct them separately."
            )
    return records[0].timeline.span or 1
