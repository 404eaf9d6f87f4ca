"""Results as text that other programs take on: CSV for spreadsheets, and CPT version 10."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from s4cast._text import printable
from s4cast.results.summary import Dates

_MISSING = -9999


def _cell(value: Any) -> str:
    if isinstance(value, str):
        value = printable(value)
        # A spreadsheet would run a name that begins like a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] == "\t" else value
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return f"{value:.6g}" if np.isfinite(value) else ""


def csv_text(columns: Mapping[str, Any], synthetic: bool = False) -> str:
    """Columns of equal length. Synthetic data say so in a column of their own."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    heading, mark = (["data"], ["synthetic"]) if synthetic else ([], [])
    writer.writerow([*map(_cell, columns), *heading])
    writer.writerows([*map(_cell, row), *mark] for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _word(text: str) -> str:
    """CPT parts its tags by commas and =, and IRI's reader takes # for the start of a comment."""
    return re.sub(r"[\s,=]+", "_", printable(text).strip().replace("#", " ")).lstrip("_+-@") or "unnamed"


def cpt_text(forecast: xr.DataArray, name: str, units: str, dates: Dates, climatology: Sequence[float] = ()) -> str:
    """One forecast field, or three tercile probabilities with their `climatology`, in CPT's format.

    `dates` has the `first_month` and `last_month` forecast, and the month `issued`, each as "1997-12".
    """
    target = "/".join(dict.fromkeys([dates["first_month"], dates["last_month"]]))
    has_categories = "tercile" in forecast.dims
    lines = ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", "cpt:nfields=1"]
    if has_categories:
        lines.append("cpt:ncats=3")
    for number, layer in enumerate(forecast if has_categories else [forecast], 1):
        layout, rows = _cpt_stations(layer, target) if "station" in layer.dims else _cpt_grid(layer, target)
        tags = [f"cpt:field={_word(name)}"]
        if has_categories:
            tags += [f"cpt:C={number}", f"cpt:clim_prob={climatology[number - 1]:.12f}"]
        tags += [f"cpt:S={dates['issued']}-01T00:00", *layout]
        tags += [f"cpt:units={_word(units or 'unitless')}", f"cpt:missing={_MISSING}"]
        lines.append(", ".join(tags))
        lines += ["\t".join(row) for row in rows]
    return "\n".join(lines) + "\n"


def _numbers(values: Any) -> list[str]:
    return [f"{value:.7g}" for value in np.where(np.isfinite(values), values, _MISSING).tolist()]


def _cpt_grid(layer: xr.DataArray, target: str) -> tuple[list[str], list[list[str]]]:
    lat = _numbers(layer["lat"].values)
    lon = _numbers(layer["lon"].values)
    south_to_north = [[label, *_numbers(row)] for label, row in zip(lat, layer.values, strict=True)]
    layout = [f"cpt:T={target}", f"cpt:nrow={len(lat)}", f"cpt:ncol={len(lon)}", "cpt:row=Y", "cpt:col=X"]
    return layout, [["", *lon], *reversed(south_to_north)]


def _cpt_stations(layer: xr.DataArray, target: str) -> tuple[list[str], list[list[str]]]:
    rows = [["", *map(_word, layer["station"].values.tolist())]]
    is_placed = "lat" in layer.coords
    if is_placed:
        rows += [["cpt:X", *_numbers(layer["lon"].values)], ["cpt:Y", *_numbers(layer["lat"].values)]]
    layout = ["cpt:nrow=1", f"cpt:ncol={layer.size}", "cpt:row=T", f"cpt:col={'station' if is_placed else 'index'}"]
    return layout, [*rows, [target, *_numbers(layer.values)]]
