"""Whether a dynamical model's coming forecast belongs with its hindcasts: by what the files say, and by its values."""

import re

import numpy as np

from s4cast._errors import InputError
from s4cast._quantity import RAIN
from s4cast._text import words
from s4cast.core.statistics import scores
from s4cast.data.formats.gridded_values import GriddedSegment
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS
from s4cast.data.records.record import Record
from s4cast.data.records.segment import Segment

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
