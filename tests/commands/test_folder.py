"""The result folder: the user's files stay, and the results are all old or all new wherever a swap is stopped."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import xarray as xr
from support import command, study_files, world

import s4cast
from s4cast.results.folder import staging
from s4cast.results.folder import writing as folder
from s4cast.results.summary import Result

OUT = Path("out")
FIRST_RELEASE = Path(__file__).parents[1] / "format_1"


def result(run, *names):
    made = Result(xr.Dataset(attrs={"answers": f"run = '{run}'\n", "s4cast_format": 1}), {"run": run})
    made.attachments = {name: f"{name} of {run}" for name in names}
    return made


def put(path, content="mine"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())


def files(path=OUT):
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def old_folder():
    shutil.rmtree(OUT, ignore_errors=True)
    template = Path("template")
    if not template.exists():
        folder.write_folder(result("old", "both.csv", "cpt/old.tsv"), template)
        with folder.adding(template) as stage:
            put(stage / "figures/old.png", "drawn")
        put(template / "figures/mine.png")
    shutil.copytree(template, OUT)


def replace():
    folder.write_folder(result("new", "both.csv", "new/new.tsv"), OUT, overwrite=True)


def run_held():
    """Which run the folder holds. It must hold all of it, and besides that only the user's file."""
    run = json.loads(s4cast.open_results(OUT).attrs["summary"])["run"]
    found = files()
    own = {"old": {"cpt/old.tsv", "figures/old.png"}, "new": {"new/new.tsv"}}[run]
    common = {"results.nc", "answers.toml", "summary.json", "both.csv"}
    assert {name for name in found if name[0] != "."} == own | common | {"s4cast-files.json", "figures/mine.png"}
    assert all(run.encode() in found[name] for name in common - {"results.nc"})
    assert set(json.loads(found["s4cast-files.json"])["sha256"]) == own | common
    return run


def stopping_at(patch, step, stop, after=False, again=False):
    """Call `stop` at the rename of that number, and with `again` at all later ones. Returns the list of renames."""
    renames, rename = [], os.rename

    def counted(source, target):
        renames.append(target)
        stops = len(renames) == step or (again and len(renames) > step and not str(target).endswith(".owner"))
        if stops and not after:
            stop()
        rename(source, target)
        if stops:
            stop()

    patch.setattr(os, "rename", counted)
    return renames


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def interrupt():
    raise KeyboardInterrupt


def locked():
    raise PermissionError(errno.EACCES, "The file is open in another program")


@pytest.mark.parametrize(
    ("stop", "after", "again"),
    [
        (ctrl_c, True, True),
        (interrupt, False, False),
        (interrupt, True, False),
        (locked, False, False),
        (locked, False, True),
    ],
)
def test_a_swap_stopped_at_any_step_leaves_one_whole_run(stop, after, again, monkeypatch):
    for step in itertools.count(1):
        old_folder()
        with monkeypatch.context() as patch:
            renames = stopping_at(patch, step, stop, after, again)
            try:
                replace()
                outcome = "new"
            except (KeyboardInterrupt, s4cast.InputError) as failure:
                outcome = "old" if "Nothing earlier was changed" in str(failure) else None
        held = run_held()
        assert outcome in (None, held)
        if len(renames) < step:
            break
    assert step > 14


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_killed_at_any_step_loses_nothing_and_is_cleared_up_after(monkeypatch):
    held = []
    for step in itertools.count(1):
        old_folder()
        if not (child := os.fork()):
            try:
                stopping_at(monkeypatch, step, lambda: os._exit(9))
                replace()
            finally:
                os._exit(0)
        if os.waitpid(child, 0)[1] == 0:
            break
        held.append(run_held())
        replace()
        assert not list(OUT.glob(".*"))
    assert held[:2] == ["old", "old"]
    assert held[2:] == ["new"] * (step - 3)
    assert step > 14


def test_only_the_stages_of_dead_processes_are_cleared():
    dying = "import os, pathlib; from s4cast.results.folder.staging import staging\n"
    dying += "with staging(pathlib.Path()): os._exit(1)"
    subprocess.run([sys.executable, "-c", dying], check=False)
    (dead,) = Path().glob(".s4cast-*.part")
    with staging.staging(Path()) as living:
        folder.write_folder(result("new"), OUT)
        assert (dead.exists(), living.exists()) == (False, True)


def test_a_swap_waits_for_the_one_under_way():
    old_folder()
    second = threading.Thread(target=replace)

    def plan():
        second.start()
        second.join(0.3)
        assert b"old" in (OUT / "both.csv").read_bytes()
        return []

    with staging.staging(OUT) as stage:
        staging.swap(OUT, stage, plan)
    second.join()
    assert run_held() == "new"


@pytest.mark.parametrize("out", [(), ("--out", "results/study")])
def test_of_two_runs_started_at_once_both_are_saved(out, monkeypatch):
    write = folder._write_contents

    def overtaken(*arguments):
        monkeypatch.setattr(folder, "_write_contents", write)
        folder.write_folder(result("other"), Path("results/study"))
        write(*arguments)

    monkeypatch.setattr(folder, "_write_contents", overtaken)
    done = command("run", study_files(), *out)
    assert done.status == (2 if out else 0)
    assert "study-2" in (done.err if out else done.out)
    assert "other" in Path("results/study/answers.toml").read_text(encoding="utf-8")
    assert '"../../rain.nc"' in Path("results/study-2/answers.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("flag", [(), ("--overwrite",)])
def test_an_input_with_the_name_of_a_result_is_refused_before_the_work(flag):
    world()[1].to_netcdf("hindcasts.nc")
    study = study_files()
    before = files(Path())
    done = command("run", study, "--set", "predictand.source=hindcasts.nc", "--out", ".", *flag)
    assert (done.status, files(Path())) == (2, before)
    assert "is an input" in done.err and "--overwrite" not in done.err


def test_a_folder_of_the_users_own_files_holds_no_results():
    for name in ("figures/map.png", "cpt/mine.tsv", "skill.csv", "report.html"):
        put(OUT / name)
    before = files()
    for flag in ((), ("--overwrite",)):
        assert command("run", study_files(), "--out", OUT, *flag).status == 0
        assert before.items() <= files().items()


@pytest.mark.parametrize("name", ["answers.toml", "summary.json", "results.nc", "both.csv", "new"])
def test_a_users_file_with_a_results_name_is_never_replaced(name):
    put(OUT / name)
    with pytest.raises(s4cast.InputError, match="Move it away") as refusal:
        replace()
    assert files() == {name: b"mine"}
    assert "--overwrite" not in str(refusal.value)


def test_an_earlier_result_that_is_now_an_input_stays():
    old_folder()
    with pytest.raises(s4cast.InputError, match="is an input"):
        folder.write_folder(result("new", "both.csv"), OUT, True, [OUT / "both.csv"])
    assert run_held() == "old"
    folder.write_folder(result("new"), OUT, True, [OUT / "both.csv"])
    folder.write_folder(result("newer"), OUT, True)
    assert files()["both.csv"] == b"both.csv of old"


def test_a_result_that_the_user_changed_is_kept_under_another_name(caplog):
    old_folder()
    put(OUT / "both.csv")
    replace()
    assert (files()["both-edited.csv"], files()["both.csv"]) == (b"mine", b"both.csv of new")
    assert "both-edited.csv" in caplog.text


def test_a_manifest_reaches_nothing_outside_its_folder():
    old_folder()
    put("outside.txt")
    names = ["../outside.txt", str(Path("outside.txt").resolve())]
    listed = json.loads((OUT / "s4cast-files.json").read_text(encoding="utf-8"))
    listed["sha256"] |= dict.fromkeys(names, folder.manifest.checksum(Path("outside.txt")))
    put(OUT / "s4cast-files.json", json.dumps(listed))
    replace()
    assert Path("outside.txt").read_text(encoding="utf-8") == "mine"


def test_added_files_replace_only_those_added_before_and_only_when_asked():
    def add(name, overwrite):
        with folder.adding(OUT, overwrite) as stage:
            put(stage / name, f"added with {overwrite}")

    add("record.csv", False)
    with pytest.raises(s4cast.InputError, match="--overwrite"):
        add("record.csv", False)
    add("record.csv", True)
    put(OUT / "record.png")
    with pytest.raises(s4cast.InputError, match="Move it away"):
        add("record.png", True)
    assert (files()["record.csv"], files()["record.png"]) == (b"added with True", b"mine")


def test_figures_of_results_that_were_replaced_meanwhile_do_not_arrive():
    old_folder()
    os.utime(OUT / "results.nc", (0, 0))
    with pytest.raises(s4cast.InputError, match="Another run replaced"), folder.adding(OUT) as stage:
        put(stage / "figures/stale.png")
        replace()
    assert run_held() == "new"


def test_a_folder_without_a_manifest_is_drawn_loses_nothing_and_is_never_overwritten(unrendered):
    shutil.copytree(FIRST_RELEASE / "memory", OUT)
    saved = files()
    put(OUT / "report.html", "drawn before")
    put(OUT / "figures/components.pdf", "drawn for a paper")
    for format in ("png", "pdf"):
        before = files()
        with pytest.raises(s4cast.InputError, match="use another folder"):
            replace()
        assert files() == before
        s4cast.draw_figures(OUT, format=format)
    assert saved.items() <= files().items()
    assert {name: content for name, content in files().items() if "edited" in name} == {
        "report-edited.html": b"drawn before",
        "figures/components-edited.pdf": b"drawn for a paper",
    }
