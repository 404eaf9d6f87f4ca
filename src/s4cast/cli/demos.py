"""`s4cast demo`: a study for each model on the synthetic data, and the truth that was planted in them."""

from pathlib import Path
from typing import Any

from s4cast import _study
from s4cast.answers.validation import model_name
from s4cast.cli.console import show
from s4cast.cli.running import Job, run_study
from s4cast.data.sources.demo import DISPLACEMENT, LINK_YEARS, ONSET_DELAY

_SEASONAL = {
    "title": "Sahel rainfall from the tropical Atlantic (synthetic data)",
    "predictand": {"source": "demo-rain", "season": "JAS", "box": "Sahel", "standardize": True},
    "predictor": {"source": "demo-sst", "lags": [3], "box": "tropical Atlantic"},
    "stationarity": {"window": "centered"},
    "probabilities": {"transform": "square-root"},
}
DEMOS: dict[str, dict[str, Any]] = {
    "mca": _SEASONAL,
    "cca": _SEASONAL | {"analysis": {"predictor_eofs": 3, "predictand_eofs": 3}},
    "outlook": {
        "title": "Sahel rainfall outlook (synthetic data)",
        "predictand": {"source": "demo-rain", "season": "JAS", "box": "Sahel"},
    },
    "onset": {
        "model": "outlook",
        "title": "The start of the Sahel's rains (synthetic data)",
        "predictand": {"source": "demo-daily", "season": "May-Sep", "statistic": "onset"},
        "predictor": {"lead": 1},
    },
    "lim": {
        "title": "ENSO from a linear inverse model (synthetic data)",
        "fields": [
            {"source": "demo-sst", "box": "tropical Pacific", "eofs": 4},
            {"source": "demo-ssh", "box": "tropical Pacific", "eofs": 2},
        ],
        "analysis": {"years": [1961, 2025]},
        "lim": {"compare": ["stationary"]},
    },
    "memory": {
        "title": "ENSO from a self-memorization model (synthetic data)",
        "fields": [{"source": "demo-sst", "box": "tropical Pacific", "eofs": 2}],
        "indices": [{"source": "demo-soi"}],
        "analysis": {"years": [1961, 2025]},
    },
    "correction": {
        "title": "Correcting Pacific SST forecasts (synthetic data)",
        "hindcasts": [{"source": "demo-forecasts"}],
        "observations": {"source": "demo-sst", "box": "tropical Pacific"},
        "correction": {"leads": [1, 6]},
    },
}
_LINK = "the Atlantic drives the rain only in " + " and ".join(f"{first}–{last}" for first, last in LINK_YEARS)
_OSCILLATOR = "ENSO is a damped four-year oscillation that grows from summer to autumn"
_TRUTHS = {
    "mca": _LINK,
    "cca": _LINK,
    "outlook": _LINK,
    "onset": f"a warm Atlantic in March delays the rains, by {ONSET_DELAY} days for each standard deviation",
    "lim": _OSCILLATOR,
    "memory": _OSCILLATOR,
    "correction": f"the forecasts put El Niño {DISPLACEMENT}° too far west",
}


def run_demo(model: str, out: Path | None, overwrite: bool) -> None:
    model = model.lower() if model.lower() in DEMOS else model_name(model)
    show(f"These data are synthetic. The planted truth: {_TRUTHS[model]}.")
    answers, library = _study.prepare({"model": model} | DEMOS[model])
    run_study(answers, library, f"demo-{model}", Job(out, figures=True, overwrite=overwrite))
