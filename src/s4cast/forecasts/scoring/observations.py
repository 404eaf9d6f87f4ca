"""What happened, at the sites and in the units of an issued outlook."""

import glob
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from s4cast._errors import InputError
from s4cast._text import match
from s4cast.answers.base import Source
from s4cast.answers.boxes import box
from s4cast.answers.predictand import Forecastable
from s4cast.answers.validation import validate_table
from s4cast.core.statistics import scores
from s4cast.data import units
from s4cast.data.checks.gauges import checked
from s4cast.data.records.hindcasts import open_hindcasts
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import Sites, Window, cut
from s4cast.data.sources.library import IN_MEMORY, Library
from s4cast.results.issued import Issued

# Degrees by which a saved coordinate may miss the record's.
_SLACK = 1e-3
_COLDEST_KELVIN = 150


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
    source = saved.model_copy(update={"source": name or _located(saved.source, library, data_dir_first)})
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


def _located(saved: str, library: Library, data_dir_first: bool) -> str:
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
