"""A study's result: an `xarray.Dataset`, a summary, and files to go beside them."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from s4cast._text import printable
from s4cast.results.summary import Summary

FORMAT = 1
ALSO = "also"


class Result:
    """What a result folder holds.

    Attributes
    ----------
    data
        The contents of results.nc. Read it again after an `add`: a reference taken before does not show the addition.
    summary
        The contents of summary.json.
    attachments
        Further files by name: text, or another result that is written as NetCDF.
    also
        Further outlooks by name. Each is saved as a result folder of its own, under `ALSO`.
    """

    def __init__(self, data: xr.Dataset | None = None, summary: Summary | None = None) -> None:
        self.summary: Summary = summary or {}
        self.attachments: dict[str, str | Result] = {}
        self.also: dict[str, Result] = {}
        self._data = xr.Dataset() if data is None else data
        # Each addition to a Dataset aligns all that it holds, so additions wait here until the data are asked for.
        self._variables: dict[Hashable, xr.Variable] = {}
        self._coordinates: dict[Hashable, xr.Variable] = {}

    @property
    def data(self) -> xr.Dataset:
        if self._variables or self._coordinates:
            self._data.update(xr.Dataset(self._variables, self._coordinates))
            self._variables, self._coordinates = {}, {}
        return self._data

    def include(self, data: xr.Dataset) -> None:
        """Add labelled variables. Coordinates that the result has already stay as they are."""
        for name, coordinate in data.coords.variables.items():
            if name not in self._data.coords:
                self._coordinates.setdefault(name, coordinate)
        self._variables |= data.data_vars.variables

    @property
    def attrs(self) -> dict[str, Any]:
        return self._data.attrs

    def add(self, name: str, dims: str, values: Any, long_name: str, units: str = "1", **attrs: Any) -> None:
        """Add a variable. `dims` are separated by blanks."""
        self._variables[name] = variable(dims, values, long_name, units, **attrs)

    def label(self, name: str, values: Any, long_name: str, units: str = "", along: str = "", **attrs: Any) -> None:
        """Add a dimension's own coordinate or, with `along`, a further one."""
        self._coordinates[name] = variable(along or name, values, long_name, units, **attrs)

    def label_months(self, name: str, months: Any, long_name: str, along: str = "") -> None:
        """Add a coordinate of dates, from months counted as 12 × year + month."""
        dates = (np.asarray(months) - 1970 * 12).astype("datetime64[M]")
        self.label(name, dates.astype("datetime64[s]"), long_name, along=along)

    def summary_json(self) -> str:
        return json.dumps(_plain(self.summary), indent=2, ensure_ascii=False, allow_nan=False)

    def to_xarray(self) -> xr.Dataset:
        """The data, with the summary among the attributes."""
        return self.data.assign_attrs(summary=self.summary_json()) if self.summary else self.data


def variable(dims: str, values: Any, long_name: str, units: str = "1", **attrs: Any) -> xr.Variable:
    """Values with their CF attributes. `dims` are separated by blanks. Text and dates have no units."""
    values = np.asarray(values)
    stated = {"units": units} if units and values.dtype.kind not in "UM" else {}
    return xr.Variable(dims.split(), values, {"long_name": long_name, **stated, **attrs})


def _plain(value: Any) -> Any:
    """What JSON can hold: NaN becomes null. Text loses its control characters."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, xr.DataArray):
        return _plain(value.values)
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, float):
        return float(f"{value:.6g}") if np.isfinite(value) else None
    return value
