"""Answers as they are given: TOML as people edit it, `--set` overrides, and Python's mappings."""

import copy
import logging
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from s4cast._errors import InputError
from s4cast._text import decode, encodable
from s4cast.answers.base import Study

_log = logging.getLogger(__name__)
_LARGEST = 1_000_000
_QUOTED_PATH = re.compile(r'(?i)(\b(?:source|region|forecast)\s*=\s*)"([^"\n]*\\[^"\n]*)"')
_DEEPEST = 20
# Enough for the longest seeds that people use.
_LONGEST_NUMBER_BITS = 256
_BOOLEAN = re.compile(r"(?m)^(\s*[\w.]+\s*=\s*)(True|False|TRUE|FALSE)(?=\s*(?:#.*)?$)")
IN_MEMORY = "memory:"


def read_tables(path: Path) -> dict[str, Any]:
    """The tables of an answer file, not yet validated."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST + 1)
    except OSError as failure:
        raise InputError(f"Cannot read the answer file {path}: {failure.strerror}. Check the path.") from None
    if len(raw) > _LARGEST or raw.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        raise InputError(f"{path} is not an answer file. Give a .toml file, such as the one the wizard saves.")
    text, guessed = decode(raw, str(path))
    text = text.replace("\xa0", " ")
    # In "C:\new\table.nc" TOML would see a line break and a tab.
    text = _QUOTED_PATH.sub(lambda found: f'{found[1]}"{_forward_slashes(found[2])}"', text)
    text = _BOOLEAN.sub(lambda found: found[1] + found[2].lower(), text)
    try:
        tables = _lower_keys(_parsed(text, str(path)))
    except tomllib.TOMLDecodeError as failure:
        raise InputError(
            f'{path} is not valid TOML: {failure}. Text needs straight quotes, as in season = "JAS", '
            "and each key may appear once."
        ) from None
    if guessed and (doubtful := re.search(r"[^\s\"']*[^\x00-\x7f][^\"'\n]{0,40}", str(tables))):
        _log.warning(
            '%s is not UTF-8, and is read as Western European text (%s), which gives "%s". '
            "If that is wrong, save the file as UTF-8.",
            path,
            guessed,
            doubtful[0],
        )
    return tables


def _parsed(text: str, where: str) -> dict[str, Any]:
    """TOML, within the depth and the size of number that answers can have."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise _too_deep(where) from None
    except ValueError:
        raise _too_large(where) from None
    _check_bounds(tables, where)
    return tables


def _check_bounds(value: Any, where: str, depth: int = 0) -> None:
    if depth > _DEEPEST:
        raise _too_deep(where)
    if isinstance(value, int) and value.bit_length() > _LONGEST_NUMBER_BITS:
        raise _too_large(where)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_bounds(item, where, depth + 1)


def _too_deep(where: str) -> InputError:
    return InputError(f"{where} nests lists or tables more than {_DEEPEST} deep. Check its brackets and dotted keys.")


def _too_large(where: str) -> InputError:
    return InputError(f"{where} has a whole number with far too many digits. Shorten it.")


def _forward_slashes(path: str) -> str:
    share = "/" if re.match(r"\\\\\\\\|\\\\[^\\]+\\[^\\]", path) else ""
    return share + re.sub(r"\\+", "/", path)


def _lower_keys(value: Any) -> Any:
    if isinstance(value, dict):
        return {key.lower(): _lower_keys(item) for key, item in value.items()}
    return [_lower_keys(item) for item in value] if isinstance(value, list) else value


def get_key(tables: Mapping[str, Any], key: str) -> Any:
    """The value at a dotted key, or None. A number picks from a list, counting from 1."""
    value: Any = tables
    for part in key.split("."):
        if isinstance(value, list | tuple):
            value = value[int(part) - 1] if part.isdecimal() and 0 < int(part) <= len(value) else None
        elif isinstance(value, Mapping):
            value = value if part == "1" else value.get(part)
        else:
            return None
    return value


def with_key(tables: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy with a dotted key set, or removed when `value` is None."""
    result = copy.deepcopy(dict(tables))
    *parents, last = key.lower().split(".")
    table: Any = result
    for part in parents:
        if isinstance(table, list):
            if not part.isdecimal() or not 0 < int(part) <= len(table):
                raise InputError(
                    f"Cannot set {key}: pick a table by its number, 1 to {len(table)}, as in fields.1.eofs."
                )
            table = table[int(part) - 1]
        elif isinstance(table, dict) and part != "1":
            table = table.setdefault(part, {})
    if isinstance(table, list) and len(table) == 1:
        table = table[0]
    if not isinstance(table, dict):
        raise InputError(f"Cannot set {key}: {'.'.join(parents)} is not one table. Set it whole.")
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value
    return result


def split_assignment(assignment: str) -> tuple[str, Any]:
    """The key and value of 'KEY=VALUE', where VALUE is TOML or a bare string."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set needs KEY=VALUE, as in --set predictand.season=JAS, not "{assignment}".')
    if key.count(".") > _DEEPEST:
        raise _too_deep("--set")
    text = encodable(text)
    try:
        return key.strip(), _parsed(f"value = {text}", f"--set {key.strip()}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text.strip()


def tables_of(answers: Study) -> dict[str, Any]:
    """Plain tables with every default filled in; keys with no value are left out, as TOML has no null."""
    return _without_empty(answers.model_dump(mode="json", exclude_none=True))


def _without_empty(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_empty(item) for key, item in value.items() if item not in ([], {})}
    if isinstance(value, list):
        return [_without_empty(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def to_toml(tables: Mapping[str, Any]) -> str:
    """Top-level tables as sections, deeper ones (boxes, filters) inline."""

    def top(value: Any) -> Any:
        if isinstance(value, list):
            return [top(item) for item in value]
        return {key: inline(item) for key, item in value.items()} if isinstance(value, dict) else value

    document = {key: top(value) for key, value in _without_empty(dict(tables)).items()}
    return encodable(tomlkit.dumps(document))


def inline(value: Any) -> Any:
    """A value that TOML writes on one line, as its `as_string` gives it."""
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(inline, value))
        return array
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: inline(item) for key, item in value.items()})
        return table
    return value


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
