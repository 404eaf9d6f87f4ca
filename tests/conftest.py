import gc
import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
# pytest --hypothesis-profile thorough: other machines and library versions draw other examples than ours.
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=3000, derandomize=False)
settings.load_profile("quick")
threadpool_limits(1, "blas")
# Python reads this as it starts, so it holds in pytest's workers. With -n0, set it yourself.
os.environ["PYTHONWARNDEFAULTENCODING"] = "1"
_DATA = Path(os.environ["S4CAST_DATA"]).resolve() if os.environ.get("S4CAST_DATA") else None


@pytest.fixture(scope="session")
def data_if_any():
    return _DATA if _DATA is not None and (_DATA / "ersst-v4.nc").exists() else None


@pytest.fixture(scope="session")
def real_data(data_if_any):
    if data_if_any is None:
        pytest.skip("S4CAST_DATA does not name a folder with the real data sets")
    return data_if_any


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has an empty folder of its own, and no download can leave this machine."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("S4CAST_DATA", raising=False)
    monkeypatch.setenv("S4CAST_MIRROR", "no-mirror-in-this-test")


@pytest.fixture(scope="module")
def short_orbit():
    """The memory model's Lyapunov exponents take most of a small study's time. For tests that do not read them."""
    with mock.patch("s4cast.models.memory.study._ORBIT_MONTHS", 10):
        yield


@pytest.fixture(scope="session", autouse=True)
def coarse_figures():
    """Figures are drawn whole, but at a quarter of their resolution."""
    from s4cast.plotting.style import RC

    with mock.patch.dict(RC, {"savefig.dpi": 50}), mock.patch("s4cast.bulletin.map._DPI", 60):
        yield


@pytest.fixture
def unrendered(monkeypatch):
    """Every figure is built, but none is turned into pixels, which is most of the time. The demos' tests do that."""
    monkeypatch.setattr("s4cast._drawing._rendered", lambda drawing, format: b"not rendered")


_FEW_SURROGATES = {"validation": {"surrogates": 19, "permutations": 99}, "analysis": {"years": (1965, 2024)}}
_SMALLER = {
    "mca": _FEW_SURROGATES,
    "cca": _FEW_SURROGATES,
    "outlook": {"analysis": {"years": (1990, 2024)}},
    "lim": {
        "lim": {"simulation_years": 1000, "members": 20, "leads": 12},
        "analysis": {"years": (1990, 2025)},
        "validation": {"block_years": 12},
    },
    "memory": {"memory": {"leads": 12}, "analysis": {"years": (1990, 2025)}, "validation": {"block_years": 12}},
    "correction": {"correction": {"years": (2008, 2024), "leads": (1,), "simulations": 100}},
}


@pytest.fixture
def smaller_studies(monkeypatch, short_orbit):
    """For the demos and the wizard's defaults: fewer years and repeats. `.ci/run` runs the demos at full size."""
    from s4cast import _study

    compute = _study.compute

    def smaller(answers, *rest):
        tables = {
            name: getattr(answers, name).model_copy(update=keys) for name, keys in _SMALLER[answers.model].items()
        }
        return compute(answers.model_copy(update=tables), *rest)

    monkeypatch.setattr(_study, "compute", smaller)


def pytest_collection_finish():
    """The imported libraries are here to stay, so the garbage collector need not look through them again."""
    gc.freeze()
    gc.set_threshold(50_000)
