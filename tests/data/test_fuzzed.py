"""What fuzzing the parsers found, and a little more of it. Any input is read, or refused with an InputError."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path

import netCDF4
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import everything, opened, world

from s4cast import InputError
from s4cast._months import parse_season
from s4cast.answers.files import split_assignment, with_key
from s4cast.answers.places import Box
from s4cast.answers.validation import validate_table
from s4cast.data.sources.library import Library

TABLE = "station,date,rain\nA,1991-01,1.5\nA,1991-02,2.5\nA,1991-03,3.5\n"
CPT = (
    "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\ncpt:nfields=1\n"
    "cpt:field=rain, cpt:T=1991-07/09, cpt:nrow=2, cpt:ncol=2, cpt:row=Y, cpt:col=X, cpt:missing=-999\n"
    "\t1\t2\n11\t3\t4\n10\t5\t6\n"
)
ODD = ["", "²", "٣", "-inf", "nan", "1e999", "9" * 30, '"', "0", "Jan", "date"]


@given(st.sampled_from([TABLE, CPT]), st.sampled_from(["rain", "1991", "02", "11", "2", "-999"]), st.sampled_from(ODD))
@example(TABLE, "rain", "٣")
@example(TABLE, "02", "²")
@example(TABLE, "1991-02", "²²²²²²")
@example(CPT, "-999", "-inf")
def test_text_with_an_odd_word_is_read_or_refused(text, word, odd):
    Path("odd.txt").write_text(text.replace(word, odd), encoding="utf-8")
    with suppress(InputError):
        record = opened("odd.txt")
        assert everything(record).shape == (len(record.steps), record.sites.size)


def test_a_cpt_grid_off_the_globe_is_refused():
    Path("odd.tsv").write_text(CPT.replace("11\t", "-inf\t"), encoding="utf-8")
    with pytest.raises(InputError, match="not on latitudes"):
        opened("odd.tsv")


@pytest.mark.parametrize(
    ("coordinate", "attributes", "message"),
    [
        ("lat", {"scale_factor": "one"}, "scale_factor of lat"),
        ("lon", {"add_offset": [1.0, 2.0]}, "add_offset of lon"),
        ("time", {"add_offset": 1e300, "units": "months since 1951-01"}, "far too large"),
    ],
)
def test_a_coordinate_with_nonsense_for_its_packing_is_refused(coordinate, attributes, message):
    world(years=2)[1].to_netcdf("odd.nc")
    with netCDF4.Dataset("odd.nc", "a") as file:
        file[coordinate].setncatts(attributes)
    with pytest.raises(InputError, match=message):
        opened("odd.nc")


def test_a_zip_of_an_unknown_version_is_refused():
    member = zipfile.ZipInfo("rain.csv")
    member.extract_version = 82
    with zipfile.ZipFile("odd.zip", "w") as archive:
        archive.writestr(member, TABLE)
    with pytest.raises(InputError, match="damaged"):
        opened("odd.zip")


def test_dekads_of_the_year_on_rows_that_give_months_are_refused():
    dekads = ",".join(map(str, range(1, 37)))
    Path("odd.csv").write_text(
        f"id,date,lon,year,{dekads}\nA,-1.9,30.1,1991,{dekads}\nA,-1.9,30.1,1992,{dekads}\n", encoding="utf-8"
    )
    with pytest.raises(InputError, match="36 numbered columns"):
        opened("odd.csv")


@pytest.mark.parametrize("longitude", [10**400, float("nan")], ids=["enormous", "nan"])
def test_a_polygon_with_a_corner_nowhere_is_refused(longitude):
    corners = [[0, 0], [longitude, 0], [1, 1], [0, 0]]
    Path("odd.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}), encoding="utf-8")
    with pytest.raises(InputError, match="damaged"):
        Library(Path()).region("odd.geojson")


@given(st.text("0123456789 NSEW°'.,;-–/JASul²٣", max_size=24))
@example("9" * 400 + "°1'N 1 2 3")
def test_any_text_is_a_box_or_a_season_or_is_refused(text):
    with suppress(InputError):
        assert 0 <= validate_table(Box, text).width <= 360
    with suppress(InputError):
        season = parse_season(text, longest=12)
        assert 1 <= season.length <= 12


def test_a_table_is_not_picked_by_a_superscript():
    with pytest.raises(InputError, match="pick a table by its number"):
        with_key({"fields": [{}, {}]}, *split_assignment("fields.².eofs=2"))
