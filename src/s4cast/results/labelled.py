"""A study's result: labelled arrays, a summary in words, and files to go beside them.

It is plain NumPy, so that a run from the command line does not wait for xarray and pandas to load.
"""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray

FORMAT = 1


@dataclass(frozen=True)
class Array:
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass
class Result:
    """`attachments` maps a file name to its text, or to another result that is written as NetCDF."""

    arrays: dict[str, Array] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    attachments: "dict[str, str | Result]" = field(default_factory=dict)
    coordinates: set[str] = field(default_factory=set)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name].values

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def add(self, name: str, dims: str, values: Any, long_name: str, units: str = "1", **attrs: Any) -> None:
        """`dims` are separated by blanks."""
        values = np.asarray(values)
        stated = {"units": units} if units and values.dtype.kind not in "UM" else {}
        self.arrays[name] = Array(tuple(dims.split()), values, {"long_name": long_name, **stated, **attrs})

    def label(self, name: str, values: Any, long_name: str, units: str = "", along: str = "", **attrs: Any) -> None:
        """A dimension's own coordinate or, with `along`, a further one."""
        self.add(name, along or name, values, long_name, units, **attrs)
        self.coordinates.add(name)

    def label_months(self, name: str, months: Any, long_name: str, along: str = "") -> None:
        self.label(name, (np.asarray(months) - 1970 * 12).astype("datetime64[M]"), long_name, along=along)

    def sizes(self) -> dict[str, int]:
        sizes: dict[str, int] = {}
        for name, array in self.arrays.items():
            for dim, size in zip(array.dims, array.values.shape, strict=True):
                if sizes.setdefault(dim, size) != size:
                    raise ValueError(f"{name} has {size} along {dim}, where others have {sizes[dim]}")
        return sizes

    def summary_json(self) -> str:
        return json.dumps(_plain(self.summary), indent=2, ensure_ascii=False, allow_nan=False)

    def global_attrs(self) -> dict[str, Any]:
        return self.attrs | ({"summary": self.summary_json()} if self.summary else {})

    def to_xarray(self) -> "xarray.Dataset":
        import xarray

        def entry(array: Array) -> tuple:
            values = array.values.astype("datetime64[s]") if array.values.dtype.kind == "M" else array.values
            return array.dims, values, array.attrs

        entries = {name: entry(array) for name, array in self.arrays.items()}
        return xarray.Dataset(entries, attrs=self.global_attrs()).set_coords(sorted(self.coordinates))


def _plain(value: Any) -> Any:
    """What JSON can hold: NaN becomes null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.6g}") if np.isfinite(value) else None
    return value
