"""What every model's result carries: its sites and region, its inputs and their checks, its answers and its summary."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from s4cast._errors import InputError, listing
from s4cast._findings import Checked
from s4cast._months import iso
from s4cast._quantity import OTHER, TEMPERATURE, YIELD
from s4cast._text import count, fold
from s4cast._version import __version__
from s4cast.answers.base import Probabilities, Study
from s4cast.answers.files import tables_of, to_toml, with_key
from s4cast.answers.places import Box
from s4cast.core.statistics import scores
from s4cast.data import units
from s4cast.data.quantities import extreme_named, quantity_named, recognised
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Place, Sites
from s4cast.data.sources.library import checksum
from s4cast.forecasts.issue import LEAST_DATA_SHARE
from s4cast.results.exports.text import csv_text
from s4cast.results.issued import KEPT, LONG_NAME
from s4cast.results.summary import FORMAT, About, Input, Result, Summary

# A note names a region or a zone that has data in less of its area than this.
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Maps:
    """Adds arrays whose last axis is the points of some sites, laid out on those sites' dimensions."""

    result: Result
    sites: Sites
    prefix: str = ""

    def __post_init__(self) -> None:
        along = "" if self.sites.is_grid else f"{self.prefix}station"
        if along:
            self.result.label(along, self.sites.names, "station or index")
        if self.sites.long_names:
            names = [self.sites.long_names.get(id, "") for id in self.sites.names or ()]
            self.result.label(self.prefix + LONG_NAME, names, "the station's name", along=along)
        if self.sites.is_placed:
            self.result.label(
                f"{self.prefix}lat", self.sites.lat, "latitude", "degrees_north", along, standard_name="latitude"
            )
            self.result.label(
                f"{self.prefix}lon", self.sites.lon, "longitude", "degrees_east", along, standard_name="longitude"
            )

    def add(self, name: str, dims: str, values: np.ndarray, long_name: str, units: str = "1", **attrs: Any) -> None:
        own = f"{self.prefix}lat {self.prefix}lon" if self.sites.is_grid else f"{self.prefix}station"
        self.result.add(
            name, f"{dims} {own}", values.reshape(*values.shape[:-1], *self.sites.shape), long_name, units, **attrs
        )

    def include(self, data: xr.Dataset) -> None:
        """Add labelled variables. Those on `site` are laid out as maps."""
        maps = [name for name, array in data.data_vars.variables.items() if "site" in array.dims]
        self.result.include(data.drop_vars(maps))
        for name in maps:
            ordered = data.variables[name].transpose(..., "site")
            self.add(str(name), " ".join(map(str, ordered.dims[:-1])), ordered.values, **ordered.attrs)


def units_of(record: Record) -> str:
    return record.units if units.is_stated(record.units) else "1"


def about(record: Record, place: Place = None) -> About:
    """What figures need to know of a source. A region's box is the one around it."""
    box = place if place is None or isinstance(place, Box) else place.extent
    quantity = record.quantity
    source: About = {
        "source": record.name,
        "variable": record.variable,
        "units": units.display(record.units),
        "quantity": quantity.kind,
        "subject": _subject(record),
        "box": [box.west, box.west + box.width, box.south, box.north] if box else None,
    }
    if quantity.rule:
        source |= {"rule": dict(quantity.rule), "season_days": int(quantity.ceiling)}
    return source


def _names_no_thing(heading: str) -> bool:
    """Whether it says only which quantity a column holds, as "flow" and "value" do, and "Itaipu" and "maize" do not."""
    is_bare = fold(heading).startswith(("value", "valor", "valeur", "anom", "data"))
    return is_bare or bool(quantity_named(heading)) or recognised(heading, "", "") != OTHER


def _subject(record: Record) -> str:
    """The crop, or the day's extreme, where the data name one."""
    if record.quantity.kind == TEMPERATURE.kind:
        return extreme_named(record.variable, record.long_name)
    if record.quantity.kind != YIELD.kind:
        return ""
    # A crop heads its column, or is what the rows were selected by.
    places = [name for name in record.sites.names or () if name != record.variable]
    others = [fold(name) for name in (*places, record.name.partition(".")[0])]
    names = [re.sub(r"(?i)[ _]*yields?[ _]*", " ", record.variable).strip() or record.variable]
    names += map(str, record.source.select.values())
    crops = [name for name in names if fold(name) not in others and not _names_no_thing(name)]
    return crops[0].replace("_", " ") if crops else ""


def region_name(record: Record, sites: Sites, place: Place) -> str:
    """What an area mean is over. A lone series that is headed by what it holds has only its file's name."""
    if sites.size == 1 and sites.names:
        (name,) = sites.names
        is_unnamed = name == record.variable and bool(record.quantity.rule or _subject(record) or _names_no_thing(name))
        return record.name.partition(".")[0] if is_unnamed else sites.long_names.get(name) or name
    return (place.name or str(place)) if place else f"all {sites.noun}s"


def input_line(item: Input) -> str:
    return f"{item['key']}: {item['name']} sha256:{item['sha256']}"


def begin(
    answers: Study, records: Mapping[str, Record], default_title: str, settled: Mapping[str, Any] | None = None
) -> Result:
    """An empty result that says how it was made.

    `records` are by their key in the answers, and so are the defaults that the data have `settled`.
    """
    tables = tables_of(answers)
    for dotted, value in (settled or {}).items():
        tables = with_key(tables, dotted, value)
    distinct = {id(record): record for record in records.values()}
    sums: dict[Any, str] = {}
    for key, record in distinct.items():
        if (record.files or key) not in sums:
            sums[record.files or key] = checksum(replace(record, checks=None))
    inputs: list[Input] = [
        {"key": key, "name": record.name, "variable": record.variable, "sha256": sums[record.files or id(record)]}
        for key, record in records.items()
    ]
    synthetic = any(record.synthetic for record in records.values())
    title = answers.title or default_title
    if synthetic and "synthetic" not in title.lower():
        title += " (synthetic data)"
    attrs = {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"s4cast {__version__}",
        "date_created": datetime.date.today().isoformat(),
        "s4cast_version": __version__,
        "s4cast_format": FORMAT,
        "model": answers.model,
        "synthetic": "yes" if synthetic else "no",
        "inputs": "\n".join(map(input_line, inputs)),
        "answers": to_toml(tables),
    }
    summary: Summary = {
        "format": FORMAT,
        "version": __version__,
        "model": answers.model,
        "title": title,
        "synthetic": synthetic,
        "verdict": [],
        "findings": [],
        "notes": list(dict.fromkeys(f"{record.name}: {note}" for record in distinct.values() for note in record.notes)),
        "tables": [],
        "inputs": inputs,
    }
    result = Result(xr.Dataset(attrs=attrs), summary)
    _add_checks(result, records)
    return result


def _add_checks(result: Result, records: Mapping[str, Record]) -> None:
    """In the summary, and as checks.csv. Only the stations outside the place that is forecast are named."""
    checked: list[Checked] = [
        {
            "key": key,
            "name": record.name,
            "units": units.display(record.units),
            "period": [iso(int(step)) for step in record.steps[[0, -1]]],
            "stations": record.sites.size,
            "count": record.checks.count,
            "set_aside": record.checks.findings,
            "outside": record.checks.outside if key in ("predictand", "observations") else [],
        }
        for key, record in records.items()
        if record.checks
    ]
    if not checked:
        return
    result.summary["checks"] = checked
    rows: list[dict[str, Any]] = []
    for each in checked:
        outside = [{"station": name, "reason": "outside the region"} for name in each["outside"]]
        rows += [{**row, "source": each["name"], "units": each["units"]} for row in [*each["set_aside"], *outside]]
    headings = ("station", "from", "to", "count", "value", "expected", "units", "reason", "source")
    columns = {heading: [row.get(heading, "") for row in rows] for heading in headings}
    result.attachments["checks.csv"] = csv_text(columns, result.summary["synthetic"])


def add_region(maps: Maps, place: Place, role: str, has_data: np.ndarray) -> None:
    """Its outlines, each site's share in it, its zones, and its file as an input.

    `role` is its table in the answers, and `has_data` (site) says which sites were ever observed.
    """
    result = maps.result
    result.summary["region_is_own"] = False
    if place is None or isinstance(place, Box):
        return
    share = np.ones(maps.sites.size) if maps.sites.share is None else maps.sites.share
    maps.add("region_share", "", share, "share of the site's area that lies in the region")
    if maps.sites.zones:
        add_zones(maps)
    result.attrs["region_geojson"] = place.geojson()
    result.summary["notes"] += dict.fromkeys(place.notes)
    if maps.sites.share is not None:
        _add_data_shares(maps, place.local_name, *place.data_shares(maps.sites, has_data))
    if file := place.file:
        result.summary["region_is_own"] = True
        item: Input = {"key": f"{role}.region", "name": file.name, "variable": file.zone_field, "sha256": file.sha256}
        result.summary["inputs"].append(item)
        result.attrs["inputs"] += "\n" + input_line(item)


def add_zones(maps: Maps) -> None:
    """With their sites, so that a zone's mean can be taken again, once its season has been observed."""
    zones = maps.sites.zones
    maps.result.label("zone", [zone.name for zone in zones], "zone of the region")
    numbers = np.repeat(np.arange(len(zones)), [zone.points.size for zone in zones])
    sites = np.concatenate([zone.points for zone in zones])
    shares = np.concatenate([zone.share for zone in zones])
    maps.result.add("overlap_zone", "overlap", numbers, "position of a zone, from 0")
    maps.result.add("overlap_site", "overlap", sites, "position of a site that lies in it, from 0, row by row")
    maps.result.add("overlap_share", "overlap", shares, "share of that site's area that lies in that zone")


def _add_data_shares(maps: Maps, name: str, of_region: float, of_zones: np.ndarray) -> None:
    shares = [(name, of_region)]
    if maps.sites.zones:
        maps.result.add("zone_data_share", "zone", of_zones, "share of the zone's area that has data")
        shares += [
            (zone.name, share)
            for zone, share in zip(maps.sites.zones, of_zones, strict=True)
            if share >= LEAST_DATA_SHARE
        ]
    if partial := [f"{max(share, 0.01):.0%} of {part}" for part, share in shares if 0 < share < _NEARLY_ALL]:
        maps.result.summary["notes"].append(
            f"The data cover only {listing(partial)}. The results are for the part that has data."
        )


def add_search(maps: Maps, areas: np.ndarray, warnings: list[str]) -> None:
    """The chance of no date in the region, whose sites have these `areas`, and in each zone; and any `warnings`.

    Each is the mean of its sites' chances. That of a mean date would be the chance that every site fails at once.
    """
    data = maps.result.data
    if warnings:
        maps.result.summary["warnings"] = warnings
    twins = {
        "forecast_none_probability": "{}_none_probability",
        "climatological_none_probability": "{}_climatological_none_probability",
        f"{KEPT}forecast_none_probability": KEPT + "{}_none_probability",
    }
    for name, twin in twins.items():
        if name not in data:
            continue
        own = data[name]
        by = own.dims[: own.ndim - len(maps.sites.shape)]
        chances = own.values.reshape(*own.shape[: len(by)], -1).astype(float)
        attrs = own.attrs | {"long_name": f"{own.attrs['long_name']}, as the mean of the sites'"}
        data[twin.format("area")] = by, scores.mean(chances, areas, axis=-1), attrs
        if of_zones := [scores.mean(chances, zone, axis=-1) for zone in maps.sites.zone_areas()]:
            data[twin.format("zone")] = ("zone", *by), np.array(of_zones), attrs


def signs(values: np.ndarray) -> np.ndarray:
    """How many values are negative, and how many there are."""
    return np.array([np.count_nonzero(values < 0), np.count_nonzero(~np.isnan(values))])


def are_anomalies(counts: np.ndarray) -> bool:
    """From `signs`. Rainfall totals may hold a few bad negative values; about half of all anomalies are negative."""
    negative, total = counts
    return bool(negative > 0.05 * total)


def check_signs(options: Probabilities, counts: np.ndarray, record: Record) -> None:
    """Refuse options that need amounts on a record of anomalies, and note negative rainfall. `counts` are `signs`."""
    negative = int(counts[0])
    if are_anomalies(counts):
        if options.transform != "none" or options.dry_threshold is not None:
            raise InputError(
                f"{record.name} has many negative values, as anomalies do, so it has no root and no dry season. "
                "Use totals, or remove probabilities.transform and probabilities.dry_threshold."
            )
    elif negative and record.quantity.is_amount:
        record.own_notes.append(f"{count(negative, 'value')} below zero, used as they are. Check the data.")
