"""To be removed with outlooks.py."""

from collections.abc import Sequence

import numpy as np

from s4cast._months import iso
from s4cast.results.exports import _MISSING, _word
from s4cast.results.labelled import Result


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
