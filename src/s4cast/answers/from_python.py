"""Answers as Python gives them, turned into the text and numbers that an answer file can hold."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from s4cast._errors import InputError

IN_MEMORY = "memory:"


def plain_answers(value: Any, arrays: dict[str, Any], key: str = "") -> Any:
    """Each xarray or pandas source is set aside in `arrays`, and its name there takes its place."""
    is_source = key.lower().endswith((".source", ".forecast"))
    is_labelled = hasattr(value, "dims") or hasattr(value, "to_csv")
    if is_labelled and (is_source or getattr(value, "ndim", 2) > 1):
        known = [name for name, array in arrays.items() if array is value]
        name = known[0] if known else IN_MEMORY + key.removesuffix(".source")[1:]
        arrays[name] = value
        return name
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if is_source and array.ndim:
            raise InputError(f"{key[1:]} is an array without dates. Give a DataArray, a DataFrame or a Series.")
        value = list(array) if array.ndim else _plain_scalar(array[()])
    if isinstance(value, Mapping):
        return {name: plain_answers(item, arrays, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_answers(item, arrays, f"{key}.{number}") for number, item in enumerate(value, 1)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _plain_scalar(value: Any) -> Any:
    if isinstance(value, np.floating):
        # Through text, so that a single-precision 0.1 stays 0.1.
        return float(str(value))
    if isinstance(value, np.datetime64):
        return str(value).partition("T")[0]
    return value.item() if isinstance(value, np.generic) else value
