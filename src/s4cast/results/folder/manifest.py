"""Which files of a result folder s4cast wrote. All others are the user's."""

import hashlib
import json
import re
from pathlib import Path

from s4cast._errors import InputError
from s4cast.results.folder import netcdf
from s4cast.results.folder.staging import is_inside
from s4cast.results.labelled import ALSO

MANIFEST = "s4cast-files.json"
Manifest = dict[str, str]
"""The SHA-256 of each file as it was written, by its path within the folder."""

# The first release kept no manifest, and a later one can be lost. Our files are then known by their name together with
# a mark in their first or last bytes.
_FIGURES = (
    "amplification|break-even|cca-patterns|chance|coefficients|components|correlation|eigenmode-pattern|eigenmodes|eofs|"
    "forecast|gains|hindcast-series|improvement|memory|optimals|outlook|plume|real-time-correlation|real-time-scores|"
    "real-time-series|regression|regression-detail|rmse|roc|sampling|scan|simulation|skill|skill-by-(month|season|phase)|"
    "stationarity|tau-test|tau-test-maps|terciles|validation-bias|verification|worth|"
    "cumulative-skill|drivers|eigenmode-alone|events|exceedance|optimal-correlations|past-ensembles|past-forecasts|"
    "reliability|rivals|skill-by-(order|target-month)|sst|stability|variance-budget|zone-skill|zones|"
    "checks|calendar|dates|no-date|trigger|"
    "(correlation|rmse|rmse-skill|skill)-maps|(correlation|regression)-(predictand|predictor|second_predictor)"
)
_SUFFIXES = r"(-(mode|lead|field)-\d+)*(-[JFMASOND][A-Za-z+]*)?"
_MARKS = {
    r"results\.nc": rb"\A\x89HDF",
    r"summary\.json": rb'"verdict":',
    r"answers\.toml": rb"(?m)^format = 1\r?$",
    r"best\.toml": rb"(?m)^format = 1\r?$",
    r"(hindcasts|forecast)\.nc": rb"s4cast",
    r"area-means\.csv": rb"\A(year,observed(_filtered|,forecast),|lead,start_year,observed,)",
    r"stations\.csv": rb"\Astation,[^\n]*\b(cross_validated_r|p_below|rpss)\b",
    r"zones\.csv": rb"\A(lead,)?zone,[^\n]*\b(p_below|rpss)\b",
    r"forecast\.csv": rb"\Alead,month,anomaly\b",
    r"skill\.csv": rb"\A(lead,correlation |basin,lag,real_time_r,|season,lead,rpss,)",
    r"(triggers|trigger-years)\.csv": rb"\Azone,kind,",
    r"cpt/forecast(-lead-\d+)?-(values|probabilities)\.tsv": rb"\Axmlns:cpt=",
    r"report\.html": rb"<footer>Made with s4cast ",
    r"bulletin\.html": rb"default-src 'none'; img-src data:; style-src",
    rf"figures/({_FIGURES}){_SUFFIXES}\.(png|pdf|svg)": rb"Matplotlib",
}
# The tables that a model always writes. The others write area-means.csv.
_TABLES = {"lim": ("forecast.csv", "skill.csv"), "memory": ("forecast.csv", "skill.csv"), "scan": ("skill.csv",)}
_MARKED_BYTES = 1 << 17


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read(folder: Path) -> Manifest:
    """Empty for a folder that holds no results."""
    return listed(folder) or _recognised(folder)


def listed(folder: Path) -> Manifest:
    """Empty for a folder that has no manifest."""
    try:
        contents = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        files = contents["sha256"]
        manifest = {
            name: str(digest) for name, digest in files.items() if is_inside(name) and (folder / name).is_file()
        }
        # A further outlook's folder keeps its own list, as figures can be drawn there too.
        for inner in (f"{ALSO}/{name}" for name in contents.get(ALSO, [])):
            if is_inside(inner) and (own := listed(folder / inner)):
                own[MANIFEST] = checksum(folder / inner / MANIFEST)
                manifest |= {f"{inner}/{name}": digest for name, digest in own.items()}
        return manifest
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def write(folder: Path, manifest: Manifest) -> None:
    own = {name: digest for name, digest in manifest.items() if not name.startswith(f"{ALSO}/")}
    contents: dict = {"about": "The files that s4cast wrote here. --overwrite replaces no others.", "sha256": own}
    if inner := {name.split("/")[1] for name in manifest.keys() - own.keys()}:
        contents[ALSO] = sorted(inner)
    (folder / MANIFEST).write_text(json.dumps(contents, indent=2, sort_keys=True) + "\n", encoding="utf-8")


def is_usual_name(name: str) -> bool:
    """Whether results often have a file of this name."""
    return any(re.fullmatch(pattern, name) for pattern in _MARKS)


def tables_of_a_rerun(folder: Path) -> tuple[str, ...]:
    """Those that the model of a folder without a manifest would write again."""
    model = None if listed(folder) else _model_in(folder)
    return _TABLES.get(model, ("area-means.csv",)) if model else ()


def _recognised(folder: Path) -> Manifest:
    model = _model_in(folder)
    if model is None:
        return {}
    manifest = {}
    for path in (*folder.glob("*"), *folder.glob("cpt/*"), *folder.glob("figures/*")):
        name = path.relative_to(folder).as_posix()
        if path.is_file() and _is_ours(name, path, model):
            manifest[name] = checksum(path)
    for further in folder.glob("also/*"):
        if further.is_dir() and not further.is_symlink():
            manifest |= {f"also/{further.name}/{name}": digest for name, digest in read(further).items()}
            if listed(further):
                manifest[f"also/{further.name}/{MANIFEST}"] = checksum(further / MANIFEST)
    # People edit the saved answers, and results.nc tells what they were.
    answers = _attributes(folder).get("answers")
    if answers and "answers.toml" in manifest:
        manifest["answers.toml"] = hashlib.sha256(answers.encode()).hexdigest()
    return manifest


def _is_ours(name: str, path: Path, model: str) -> bool:
    if (name == "best.toml" and model != "scan") or (name == "hindcasts.nc" and model != "lim"):
        return False
    for pattern, mark in _MARKS.items():
        if re.fullmatch(pattern, name):
            return re.search(mark, _both_ends(path)) is not None
    return False


def _both_ends(path: Path) -> bytes:
    with path.open("rb") as file:
        first = file.read(_MARKED_BYTES).removeprefix(b"\xef\xbb\xbf")
        file.seek(max(0, path.stat().st_size - _MARKED_BYTES))
        return first + file.read()


def _model_in(folder: Path) -> str | None:
    """The model whose results the folder holds, by summary.json or else by results.nc."""
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if {"format", "version", "verdict", "inputs"} <= summary.keys():
            return summary["model"]
    except (OSError, ValueError, KeyError, AttributeError):
        pass
    return _attributes(folder).get("model")


def _attributes(folder: Path) -> dict[str, str]:
    if not (folder / "results.nc").is_file():
        return {}
    try:
        with netcdf.read(folder / "results.nc") as data:
            return data.attrs
    except InputError:
        return {}
