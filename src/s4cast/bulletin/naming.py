"""What the bulletin calls its region, its stations and its cells."""

import json
import re

import numpy as np

from s4cast._quantity import N_
from s4cast._text import printable
from s4cast.answers.boxes import latitude_label, longitude_label
from s4cast.bulletin.language import Language
from s4cast.bulletin.towns import Gazetteer
from s4cast.plotting.issued.terciles import outlook_view
from s4cast.plotting.maps.views import MapView
from s4cast.results.issued import Issued

_NAMED_BOXES = (
    N_("Guinea coast"),
    N_("East Africa"),
    N_("southern Africa"),
    N_("India"),
    N_("Indonesia"),
    N_("eastern Australia"),
)
# A place is "near" a town within the first distance, and is not named by one beyond the second.
_NEAR_KM = 50
_FAR_KM = 600
_TOWNS_IN_A_SUBJECT = 3


def gazetteer_of(issued: Issued) -> Gazetteer:
    view = outlook_view(issued)
    return Gazetteer.on(view) if isinstance(view, MapView) else Gazetteer.of([])


def countries_of(issued: Issued, language: Language) -> dict[str, str]:
    """The region's countries in the bulletin's language, by their saved names."""
    features = json.loads(issued.data.attrs.get("region_geojson", "{}")).get("features", [])
    countries = [feature["properties"] for feature in features if "iso" in feature["properties"]]
    return {each["name"]: language.locale.territories.get(each["iso"], each["name"]) for each in countries}


def region_name(issued: Issued, language: Language) -> str:
    _ = language.gettext
    name = issued.region
    countries = countries_of(issued, language)
    # An index box is a part of the countries, and has a name of its own.
    if countries and all(country in name for country in countries):
        return language.listing(list(countries.values()))
    if name == "the series":
        return printable(issued.source["source"].partition(".")[0])
    if name in ("all points", "all stations") or issued.summary.get("region_is_unnamed"):
        return _("Whole area")
    if _is_coordinates(name):
        return language.coordinates(name)
    if issued.summary.get("region_is_own"):
        return language.country(printable(name))
    return _(name) if name in _NAMED_BOXES else printable(name)


def subject_of(issued: Issued, language: Language) -> str:
    """The line under the heading. An area without a name is told by its largest towns."""
    if title := issued.answers.get("title"):
        return printable(title)
    name = region_name(issued, language)
    is_unnamed = name == language.gettext("Whole area") or _is_coordinates(issued.region)
    largest = gazetteer_of(issued).towns[:_TOWNS_IN_A_SUBJECT] if is_unnamed and not issued.index_box else []
    if not largest:
        return name
    subject = language.gettext(
        "The area that includes {towns}", towns=language.listing([each.name for each in largest])
    )
    return f"{subject} ({name})" if _is_coordinates(issued.region) else subject


def _is_coordinates(name: str) -> bool:
    return bool(re.fullmatch(r"[\d.°NSEW–, ]+", name)) and "°" in name


def site_name(station: str, lat: float, lon: float, inside: list[str], towns: Gazetteer, language: Language) -> str:
    """A cell is named by the largest town `inside` it, or else the nearest. So is a station with only a number."""
    _ = language.gettext
    if np.isnan(lat + lon) or (station and not station.isdigit()):
        return station
    where = language.coordinates(f"{latitude_label(round(lat, 3))}, {longitude_label(round(lon, 3))}")
    town, km = (inside[0], 0.0) if inside else towns.nearest(lon, lat)
    if km <= _NEAR_KM:
        name = _("Near {town}", town=town)
    elif km <= _FAR_KM:
        name = _("{distance} km from {town}", distance=language.number(round(km, -1)), town=town)
    else:
        name = ""
    label = ": ".join(filter(None, [station, name]))
    return f"{label} ({where})" if label else where
