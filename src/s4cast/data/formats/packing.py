"""From stored numbers to physical ones: fill values, valid ranges, scale and offset."""

from dataclasses import dataclass

import netCDF4
import numpy as np

from s4cast.data.formats.container import Variable


@dataclass(frozen=True)
class Packing:
    fills: tuple[float, ...]
    scale: float
    offset: float
    valid: tuple[float, float]
    unsigned: bool

    @classmethod
    def of(cls, data: Variable) -> "Packing":
        fills = [value for key in ("_FillValue", "missing_value", "fill_value") for value in _numbers(data, key)]
        if data.dtype.kind in "iu" and data.dtype.itemsize > 1 and not fills:
            fills.append(float(netCDF4.default_fillvals[data.dtype.str[1:]]))
        scale, offset = [*_numbers(data, "scale_factor"), 1.0][0], [*_numbers(data, "add_offset"), 0.0][0]
        valid = _numbers(data, "valid_range")
        if len(valid) != 2:
            valid = [[*_numbers(data, "valid_min"), -np.inf][0], [*_numbers(data, "valid_max"), np.inf][0]]
        # A range of the stored type is in stored numbers (CF); a float range on packed data is in physical ones.
        keys = [key for key in ("valid_range", "valid_min", "valid_max") if key in data.attrs]
        if keys and np.asarray(data.attrs[keys[0]]).dtype.kind in "iu" and data.dtype.kind in "iu":
            valid = sorted(edge * scale + offset for edge in valid)
        slack = 1e-3 * (valid[1] - valid[0]) if np.isfinite(valid).all() else 1e-6
        finite = tuple(dict.fromkeys(fill for fill in fills if np.isfinite(fill)))
        return cls(finite, scale, offset, (valid[0] - slack, valid[1] + slack), data.text("_Unsigned") == "true")

    def unpack(self, raw: np.ndarray) -> np.ndarray:
        stored = raw.view(raw.dtype.str.replace("i", "u")) if self.unsigned else raw
        values = np.multiply(stored, self.scale, dtype=float)
        if self.offset:
            values += self.offset
        for fill in self.fills:
            with np.errstate(over="ignore"):
                np.putmask(values, raw == (raw.dtype.type(fill) if raw.dtype.kind == "f" else _whole(fill)), np.nan)
        return values

    def outside(self, values: np.ndarray) -> np.ndarray | None:
        """Where values break the declared valid range, if there is one."""
        low, high = self.valid
        return (values < low) | (values > high) if np.isfinite(self.valid).any() else None


def _whole(number: float) -> float:
    return int(number) if number == int(number) and abs(number) < 2**63 else number


def _numbers(data: Variable, key: str) -> list[float]:
    try:
        return [float(value) for value in np.ravel(data.attrs.get(key, []))]
    except ValueError:
        return []
