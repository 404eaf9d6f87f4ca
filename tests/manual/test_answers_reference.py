"""The manual lists every answer key and no other, with the defaults that the code has."""

import tomllib
from typing import get_args

import pytest
from manual_pages import names, rows, section
from pydantic import BaseModel

from s4cast.answers.base import Source
from s4cast.answers.outlook import ELSEWHERE
from s4cast.answers.places import Box
from s4cast.answers.predictand import Rule
from s4cast.answers.validation import MODELS

SECTIONS = {
    "outlook": ("Seasonal models", "The predictand", "`outlook`"),
    "mca": ("Seasonal models", "The predictand", "`mca` and `cca`"),
    "cca": ("Seasonal models", "The predictand", "`mca` and `cca`"),
    "correction": ("Seasonal models", "`correction`"),
    "lim": ("`lim` and `memory`", "`lim`"),
    "memory": ("`lim` and `memory`", "`memory`"),
}
READING_KEYS = Source.model_fields.keys() - {"source"}


def inner_table(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_table, get_args(annotation))), None)


def defaults(table, prefix=""):
    """By dotted key. A box, a rule and the keys for reading a source are each described once, elsewhere."""
    found = {}
    for name, field in table.model_fields.items():
        if issubclass(table, Source) and name in READING_KEYS:
            continue
        inner = inner_table(field.annotation)
        found |= {prefix + name: field.default} if inner in (None, Box, Rule) else defaults(inner, f"{prefix}{name}.")
    return found


def value_of(code):
    value = tomllib.loads(f"value = {code}")["value"]
    return tuple(value) if isinstance(value, list) else value


@pytest.mark.parametrize("model", MODELS)
def test_each_model_has_the_keys_and_defaults_that_are_listed(model):
    actual = defaults(MODELS[model]) | {"model": "mca"}
    table = [row for heading in ("Every model", *SECTIONS[model]) for row in rows(section("answers.md", heading))]
    assert sorted(key for row in table for key in names(row[0])) == sorted(actual)
    for keys, default, _ in table:
        if default.strip().startswith("`"):
            stated = [value_of(code) for code in names(default)]
            found = [actual[key] for key in names(keys)]
            assert found == (stated * len(found) if len(stated) == 1 else stated), keys


def test_the_keys_for_reading_a_source():
    table = [*rows(section("data.md", "Settling an ambiguity")), *rows(section("checks.md", "Overruling"))]
    assert {key for row in table for key in names(row[0])} == READING_KEYS


def test_the_keys_of_a_further_outlook():
    table = rows(section("monthly-round.md", "Several outlooks"))
    assert {key for row in table for key in names(row[0])} == {*ELSEWHERE, "name"}


def test_the_numbers_of_a_rule():
    codes = [code for row in rows(section("quantities.md", "From daily data")) for code in names(row[2])]
    assert {code.split()[0] for code in codes} == set(Rule.model_fields)
    assert tomllib.loads("\n".join(code for code in codes if "=" in code)) == Rule().model_dump(exclude_none=True)
