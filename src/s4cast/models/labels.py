"""What every model's result carries: its sites, its inputs, its answers and its summary."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from s4cast._findings import Checked
from s4cast._months import iso
from s4cast._version import __version__
from s4cast.answers.base import Study
from s4cast.answers.boxes import Box
from s4cast.answers.files import tables_of, to_toml, with_key
from s4cast.data import units
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Place, Sites
from s4cast.data.sources.library import checksum
from s4cast.results.exports.text import csv_text
from s4cast.results.labelled import FORMAT, Result
from s4cast.results.stations import LONG_NAME
from s4cast.results.summary import About, Input, Summary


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
        "box": [box.west, box.west + box.width, box.south, box.north] if box else None,
    }
    if quantity.rule:
        source |= {"rule": dict(quantity.rule), "season_days": int(quantity.ceiling)}
    return source


def region_name(record: Record, sites: Sites, place: Place) -> str:
    """What an area mean is over."""
    if sites.size == 1 and sites.names:
        return (
            "the series"
            if sites.names[0] == record.variable
            else sites.long_names.get(sites.names[0]) or sites.names[0]
        )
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
