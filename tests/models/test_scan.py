from pathlib import Path

import numpy as np
import pytest
from support import answers, command, grid, red_noise

import s4cast
from s4cast import _study


def oceans(seed, link, memory=0):
    """Independent noise everywhere, except that the Indian Ocean's February drives the July rain."""
    random = np.random.default_rng(seed)
    sst, rain = (red_noise(random, (50, 12, *shape), memory).reshape(600, *shape) for shape in ((5, 18), (2, 2)))
    driver = random.standard_normal((50, 1, 1))
    sst[1::12, :3, 2:6] += driver
    rain[6::12] += link * driver
    return grid(sst, "sst", units="degC", south=-20, step=20), grid(rain, "rain")


def test_the_planted_basin_and_lag_are_found_and_its_answers_rerun_to_the_same_skill():
    sst, rain = oceans(0, 1)
    # One site opens late and one has a long gap, which the scan must fill as the study does.
    rain[: 12 * 6, 0, 0] = rain[12 * 30 : 12 * 37, 1, 1] = np.nan
    for data in (sst, rain):
        data.to_netcdf(f"{data.name}.nc")
    Path("a.toml").write_text(
        '[predictand]\nsource = "rain.nc"\nseason = "Jul"\n[predictor]\nsource = '
        '"sst.nc"\n[validation]\nsurrogates = 99\n[analysis]\nyears = [1952, 2000]\n',
        encoding="utf-8",
    )
    done = command("scan", "a.toml", "--out", "scan")
    assert "Feb: lag 5" in done.out
    assert Path("scan/figures/scan.png").exists()
    skill = s4cast.open_results("scan").real_time_area_correlation
    assert skill.sel(basin="Indian Ocean", lag=5) > 0.7
    assert s4cast.run("scan/best.toml").real_time_area_correlation[0, 0, 0] == pytest.approx(
        float(skill.max()), abs=1e-8
    )


def test_on_noise_it_finds_nothing_beyond_its_stated_rate():
    found = []
    for seed, memory in enumerate([0, 0.7] * 15):
        study, library = _study.prepare(
            answers(*oceans(seed, 0, memory), predictand={"season": "JJAS"}, validation={"surrogates": 19})
        )
        with _study.runtime_for(library) as runtime:
            result = _study.compute(study, runtime, scan=True)
        found.append(result.summary["has_skill"])
        assert ("best.toml" in result.attachments) == found[-1]
    assert sum(found) <= 6
