"""Results as text that other programs take on: CSV for spreadsheets, and CPT version 10."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from s4cast._months import iso
from s4cast.results.labelled import Result

_MISSING = -9999


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run a name that begins like a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r") else value
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return f"{value:.6g}" if np.isfinite(value) else ""


def csv_text(columns: Mapping[str, Any], synthetic: bool = False) -> str:
    """Columns of equal length. Synthetic data say so in a column of their own."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    mark = ["synthetic"] * synthetic
    writer.writerow([*map(_cell, columns), *(["data"] * synthetic)])
    writer.writerows([*map(_cell, row), *mark] for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _word(text: str) -> str:
    return re.sub(r"[\s,=]+", "_", text.strip()).lstrip("_+-@") or "unnamed"


def cpt_text(result: Result, layers: np.ndarray, name: str, units: str, months: Sequence[int], start: int) -> str:
    """A forecast for `months`, on the result's sites. `layers` is one field, or the three tercile probabilities."""
    target = iso(months[0]) if len(months) == 1 else f"{iso(months[0])}/{iso(months[-1])}"
    lines = ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", "cpt:nfields=1", *(["cpt:ncats=3"] * (len(layers) == 3))]
    name = _word(name) + "_synthetic" * bool(result.summary.get("synthetic"))
    for number, layer in enumerate(layers, 1):
        category = [f"cpt:C={number}", "cpt:clim_prob=0.333333333333"] * (len(layers) == 3)
        shape, rows = _cpt_stations(result, layer, target) if "station" in result else _cpt_grid(result, layer, target)
        tags = [f"cpt:field={name}", *category, f"cpt:S={iso(start)}-01T00:00", *shape]
        lines.append(", ".join([*tags, f"cpt:units={_word(units or 'unitless')}", f"cpt:missing={_MISSING}"]))
        lines += ["\t".join(row) for row in rows]
    return "\n".join(lines) + "\n"


def _numbers(values: np.ndarray) -> list[str]:
    return [f"{value:.7g}" for value in np.where(np.isfinite(values), values, _MISSING).tolist()]


def _cpt_grid(result: Result, layer: np.ndarray, target: str) -> tuple[list[str], list[list[str]]]:
    lat, lon = result["lat"], result["lon"]
    rows = [[label, *_numbers(row)] for label, row in zip(_numbers(lat), layer.reshape(lat.size, -1), strict=True)]
    shape = [f"cpt:T={target}", f"cpt:nrow={lat.size}", f"cpt:ncol={lon.size}", "cpt:row=Y", "cpt:col=X"]
    return shape, [["", *_numbers(lon)], *rows[::-1]]


def _cpt_stations(result: Result, layer: np.ndarray, target: str) -> tuple[list[str], list[list[str]]]:
    rows = [["", *map(_word, result["station"].tolist())]]
    if placed := "lat" in result:
        rows += [["cpt:X", *_numbers(result["lon"])], ["cpt:Y", *_numbers(result["lat"])]]
    shape = ["cpt:nrow=1", f"cpt:ncol={layer.size}", "cpt:row=T", f"cpt:col={'station' if placed else 'index'}"]
    return shape, [*rows, [target, *_numbers(layer)]]
