"""What a researcher does from Python, and figures for a journal."""

import json
import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from PIL import Image
from support import EXAMPLES, answers, command, world

import s4cast

QUICK = {"real_time": False}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook") / "out"
    return s4cast.run(answers(*world(years=40), validation=QUICK), out=folder), folder


def test_figures_follow_the_users_settings_and_leave_them_alone(study):
    own = {"font.family": "serif", "font.size": 17, "axes.grid": True, "figure.figsize": (12, 1)}
    with matplotlib.rc_context(own):
        before = dict(matplotlib.rcParams.copy())
        (figure,) = s4cast.figures(study[0], only="stationarity").values()
        assert dict(matplotlib.rcParams.copy()) == before
    label = figure.axes[1].get_xticklabels()[-1]
    assert (label.get_fontfamily(), label.get_fontsize()) == (["serif"], 15)
    assert figure.axes[1].get_xgridlines()[0].get_visible()
    assert figure.get_figwidth() == 12
    assert not list(Path().iterdir())


def test_a_folder_gives_what_its_result_gives(study):
    result, folder = study
    assert list(s4cast.figures(folder, only=["forecast", "terciles"])) == ["terciles", "forecast"]
    assert s4cast.summary(result) == s4cast.summary(folder) == json.loads((folder / "summary.json").read_bytes())
    with pytest.raises(s4cast.InputError, match="not a result"):
        s4cast.summary(result["u"])
    with pytest.raises(s4cast.InputError, match=r'no figure "skil".*It has stationarity, sensitivity'):
        s4cast.figures(result, only="skil")


def test_figures_for_a_column_have_its_width_and_legible_text(study):
    folder = study[1]
    done = command(folder, "--only", "stationarity,rmse.png", "--width", "8.5cm", "--dpi", 127, figures_command=True)
    assert done.status == 0
    assert sorted(path.name for path in (folder / "figures").iterdir()) == ["rmse.png", "stationarity.png"]
    assert not (folder / "report.html").exists()
    for path in (folder / "figures").iterdir():
        with Image.open(path) as image:
            assert image.width == pytest.approx(425, abs=1)
    with matplotlib.rc_context({"figure.figsize": (3.35, 3)}):
        figure = s4cast.figures(folder, "stationarity")["stationarity"]
    assert min(text.get_fontsize() for text in figure.findobj(Text)) > 5
    assert "with its unit" in command(folder, "--width", 85, figures_command=True).err


@pytest.mark.parametrize("layout", ["wide", "periods", "long", "series", "years"])
def test_pandas_tables_give_what_the_array_gives(study, layout):
    sst, rain = world(years=40)
    wide = pd.DataFrame(rain.values.reshape(-1, 8), rain["time"].values, list("abcdefgh"))
    table = {
        "wide": wide,
        "periods": wide.to_period("M"),
        "long": wide.rename_axis("date").reset_index().melt("date", var_name="station"),
        "series": wide["a"],
        "years": wide["a"][wide.index.month.isin([7, 8, 9])].groupby(lambda date: date.year).mean().rename(None),
    }[layout]
    keys = {"covers": "JAS"} if layout == "years" else {}
    found = s4cast.run(answers(sst, table, predictand=keys, validation=QUICK))["observed"].values
    np.testing.assert_allclose(found, study[0]["observed"].values.reshape(40, 8)[:, : found.shape[1]], atol=1e-5)


def test_numpy_answers_are_saved_as_plain_ones():
    def run(lags, years, share, seed, flag):
        tables = {"predictor": {"lags": lags, "max_missing": share}, "analysis": {"years": years}, "seed": seed}
        return s4cast.run(answers(*world(years=30), validation={"real_time": flag}, **tables))

    plain = run([3], [1955, 1980], 0.1, 4, False)
    arrays = run(np.array([3]), xr.DataArray([1955, 1980]), np.float32(0.1), np.int64(4), np.False_)
    assert arrays.attrs["answers"] == plain.attrs["answers"]
    with pytest.raises(s4cast.InputError, match=r"predictand\.source is an array without dates"):
        s4cast.run(answers("demo-sst", np.ones((30, 2))))


def test_the_notebook_example(capsys):
    runpy.run_path(str(EXAMPLES / "notebook.py"))
    assert capsys.readouterr().out.count("cross-validated r = ") == 3
    assert b"DejaVuSerif" in Path("stationarity.pdf").read_bytes()
