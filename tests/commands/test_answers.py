import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES

from s4cast import InputError
from s4cast._months import Season, parse_season, this_month
from s4cast._study import prepare, read_answers, validated
from s4cast.answers.files import tables_of, to_toml
from s4cast.answers.month_of_issue import for_month
from s4cast.answers.places import box
from s4cast.answers.validation import validate


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_valid_and_survives_saving(path):
    tables, library = read_answers(path)
    answers = validated(for_month(tables, this_month()), library)
    assert validate(tomllib.loads(to_toml(tables_of(answers)))) == answers


@given(st.integers(0, 11), st.integers(1, 4))
def test_a_season_reads_back_from_its_name(last, length):
    assert parse_season(str(Season(last, length)).lower()) == Season(last, length)


def test_lags_are_those_of_the_papers_figure_2_and_table_2():
    assert [str(parse_season("FMA").earlier(lag)) for lag in (6, 5, 4, 3)] == ["ASO", "SON", "OND", "NDJ"]
    assert parse_season("DJFM").describe_lag(5) == "JASO: lag 5, lead 1"


def test_an_ambiguous_season_is_not_guessed():
    with pytest.raises(InputError, match="Jan or Jun or Jul"):
        parse_season("J")


@pytest.mark.parametrize(
    "typed",
    [
        "sahel",
        "18W 10E 12N 18N",
        "12N-18N, 18W-10E",
        [-18, 10, 12, 18],
        "-18,10,18,12",
        {"WEST": "18°w", "east": 10, "south": 18, "north": "12N"},
    ],
)
def test_ways_to_write_a_box(typed):
    assert box(typed).model_dump() == {"west": -18, "east": 10, "south": 12, "north": 18}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_edited_on_windows(encoding):
    text = (
        'Model = "MCA"\ntitle = "Ségou"\n[Predictand]\nsource = "data\\new\\table.nc"\nseason = "jas"\nstandardize '
        '= True\n[predictor]\nsource = "C:\\\\sst.nc"\nfilter = { kind = "High Pass" }\n[stationarity]\nwindow '
        '= "Centred"\n'
    )
    Path("a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    answers = prepare("a.toml")[0]
    assert (answers.title, answers.predictand.source, answers.predictor.source) == (
        "Ségou",
        "data/new/table.nc",
        "C:/sst.nc",
    )
    assert (answers.predictand.season, answers.predictor.filter.kind, answers.stationarity.window) == (
        "JAS",
        "high-pass",
        "centered",
    )


def test_set_takes_toml_bare_strings_and_numbered_tables():
    answers = prepare(
        EXAMPLES / "enso-lim.toml", None, ["fields.2.eofs=9", "lim.variant=stationary", "analysis.years=[1990, 2020]"]
    )[0]
    assert (answers.fields[1].eofs, answers.lim.variant, answers.analysis.years) == (9, "stationary", (1990, 2020))


def test_the_index_of_examples_lists_each_with_its_data():
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    for path in EXAMPLES.glob("*.toml"):
        (row,) = (line for line in index.splitlines() if line.startswith(f"| `{path.name}`"))
        for source in re.findall(r'(?m)^source = "([^"]+)"', path.read_text(encoding="utf-8")):
            listed = (name.replace("*.nc", "") for name in re.findall("`([^`]+)`", row))
            assert source.startswith(tuple(listed)) or ("an ERSST" in row and source.startswith("ersst")), source
