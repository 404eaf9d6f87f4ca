"""Paths, consoles, shells and scripts other than ours."""

import io
import os
import re
import sys
from pathlib import Path

import pytest
import xarray as xr
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from support import command, study_files

import s4cast
from s4cast.cli import console
from s4cast.plotting.page import families_for
from s4cast.results.exports.text import cpt_text, csv_text

ROOT = Path(__file__).parents[2]


def run_in(folder):
    """A study whose answers, inputs and results lie in `folder` gives what it gives elsewhere."""
    expected = s4cast.run(study_files())
    for name in ("study.toml", "sst.nc", "rain.nc"):
        Path(name).rename(folder / name)
    for out in (folder / "out", Path("out")):
        assert command("run", folder / "study.toml", "--out", out).status == 0
        xr.testing.assert_allclose(s4cast.open_results(out), expected)
    xr.testing.assert_allclose(s4cast.run("out/answers.toml"), expected)


def test_a_folder_whose_name_is_not_utf_8():
    try:
        folder = Path(os.fsdecode(b"Jos\xe9"))
        folder.mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this system has no such names")
    run_in(folder)


def test_a_folder_that_the_netcdf_library_cannot_reach(monkeypatch):
    monkeypatch.setattr("s4cast._netcdf._IS_WINDOWS", True)
    Path("José").mkdir()
    run_in(Path("José"))


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_is_mostly_header_is_read_there_too(format, monkeypatch):
    monkeypatch.setattr("s4cast._netcdf._IS_WINDOWS", True)
    time = ("time", range(24), {"units": "months since 2000-01-01"})
    index = xr.Dataset({"soi": ("time", range(24))}, {"time": time}, {f"note{n}": "long " * 50 for n in range(40)})
    index.to_netcdf("soi.nc", format=format)
    Path("soi.nc").rename("José.nc")
    assert "Jan 2000 to Dec 2001" in command("inspect", "José.nc").out


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp437", "1981-2015: -3°C, Niño, Sao ?"), ("ascii", "1981-2015: -3degC, Nino, Sao ?")]
)
def test_a_console_without_a_sign_shows_the_nearest(encoding, shown, monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", screen)
    console.guarded(lambda *_, **__: console.show("1981–2015: −3°C, Niño, São 雨"), "s4cast")
    assert screen.buffer.getvalue().decode(encoding).strip() == shown


def test_on_windows_only_the_patterns_that_a_shell_would_expand_are_expanded():
    for name in ("sst.1.nc", "sst.2.nc", "study-1.toml"):
        Path(name).touch()
    assert console.expanded(["inspect", "sst.*.nc"]) == ["inspect", "sst.*.nc"]
    assert console.expanded(["run", "study-*.toml", "--set", "source=sst.*.nc"])[1::2] == [
        "study-1.toml",
        "source=sst.*.nc",
    ]


def test_brackets_in_the_documented_commands_are_quoted_for_zsh():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.*")]
    settings = [setting for page in pages for setting in re.findall(r"--set (\S+)", page.read_text(encoding="utf-8"))]
    assert settings
    assert not [setting for setting in settings if re.match(r"[^\"']*[\[{*]", setting)]


def test_control_codes_in_names_reach_no_export():
    names = ["\x1b[31mRed\x07", "\x1b=1+1"]
    assert csv_text({"station": names}) == "station\n[31mRed\n'=1+1\n"
    dates = dict.fromkeys(("first_month", "last_month", "issued"), "2000-01")
    assert "\t[31mRed\t1+1\n" in cpt_text(xr.DataArray([1.0, 2.0], {"station": names}), "rain", "mm", dates)


def font_with(letters, path):
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "letter"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "letter"))
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in (".notdef", "letter")})
    builder.setupHorizontalMetrics({".notdef": (500, 0), "letter": (500, 0)})
    builder.setupHorizontalHeader()
    builder.setupNameTable({"familyName": "Synthetic Thai", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_a_newly_installed_font_is_used_and_a_missing_script_is_named(monkeypatch, tmp_path, caplog):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [font_with("ฝน", tmp_path / "thai.ttf")])
    data = xr.Dataset(coords={"station": ["ฝน", "Dakar"]}, attrs={"summary": "Niño – Ελλάδα"})
    assert (families_for(data), caplog.text) == (["DejaVu Sans", "Synthetic Thai"], "")
    families_for(data.assign_attrs(summary="ዝናብ"))
    assert "Ethiopic" in caplog.text and "Thai" not in caplog.text
