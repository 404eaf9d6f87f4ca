"""Changing the files of a folder all together or not at all, even if the process is killed.

New files are written in a hidden stage. To bring them into view, the stage takes the one name `SWAP`, which shuts out
other processes, writes down the moves that it will make, and makes them. A failure undoes them. If the process dies
instead, the next one to open the folder finishes them. Each stage and swap has a lock file, which the system
frees when its process dies.
"""

import errno
import json
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from filelock import FileLock, Timeout

from s4cast._errors import InputError

Moves = list[tuple[str, str]]
"""(from, to), both relative to the folder."""

SWAP = ".s4cast-swap.part"
_PLAN = "moves.json"
_WAIT_SECONDS = 30


@contextmanager
def staging(inside: Path) -> Iterator[Path]:
    """A hidden folder to fill before anything is moved into view. It is removed whatever happens."""
    name = _new_name()
    stage = inside / f"{name}.part"
    try:
        inside.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(inside)
        with _locked(inside, name, _WAIT_SECONDS):
            stage.mkdir()
            yield stage
    except OSError as failure:
        advice = "Free some space or choose another folder"
        if isinstance(failure, PermissionError):
            advice = "Close any program that has a file there open, or choose another folder"
        raise InputError(
            f"Could not write in {inside}: {failure.strerror or failure}. Nothing earlier was changed. "
            f"{advice}, and run the command again."
        ) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def swap(folder: Path, stage: Path, plan: Callable[[], Moves]) -> None:
    """Make the moves that `plan` gives. It is called once `stage` is `folder / SWAP`, and the folder is ours alone."""
    settle(folder)
    name = _new_name()
    (stage / f"{name}.owner").touch()
    with _ctrl_c_held_back(), _locked(folder, name, _WAIT_SECONDS):
        _take_turn(folder, stage)
        _carry_out(folder, plan)


def _new_name() -> str:
    return f".s4cast-{uuid.uuid4().hex[:8]}"


@contextmanager
def _locked(folder: Path, name: str, seconds: float) -> Iterator[None]:
    """The lock's file stays only while a swap of that name is unfinished. No name is used again."""
    lock_file = folder / f"{name}.lock"
    lock = FileLock(lock_file)
    lock.acquire(timeout=seconds)
    try:
        yield
    finally:
        lock.release()
        if _owner_of_swap(folder) != name:
            with suppress(OSError):
                lock_file.unlink()


def _owner_of_swap(folder: Path) -> str | None:
    try:
        return next((path.stem for path in (folder / SWAP).iterdir() if path.suffix == ".owner"), ".s4cast-nameless")
    except (FileNotFoundError, NotADirectoryError):
        return None


def _carry_out(folder: Path, plan: Callable[[], Moves]) -> None:
    moves: Moves = []
    try:
        moves = plan()
        (folder / SWAP / "draft").write_text(json.dumps(moves), encoding="utf-8")
        (folder / SWAP / "draft").rename(folder / SWAP / _PLAN)
        _move(folder, moves)
    except BaseException:
        try:
            _move(folder, [(target, source) for source, target in reversed(moves)])
        except OSError:
            raise _unfinished(folder) from None
        _discard(folder)
        raise
    _discard(folder)


def settle(folder: Path) -> None:
    """Wait for a swap that is under way in `folder`, and finish one whose process has died."""
    while owner := _owner_of_swap(folder):
        try:
            with _locked(folder, owner, _WAIT_SECONDS):
                if _owner_of_swap(folder) == owner:
                    _finish(folder)
                if _owner_of_swap(folder) == owner:
                    raise _unfinished(folder)
        except Timeout:
            raise InputError(f"Another s4cast is writing in {folder}. Try again when it has ended.") from None
        except (OSError, ValueError):
            raise _unfinished(folder) from None


def _clear_abandoned(inside: Path) -> None:
    """Remove the half-written stages of processes that have died."""
    for name in {path.stem for path in inside.glob(".s4cast-????????.*")}:
        stage = inside / f"{name}.part"
        # A stage's "old" may hold the only copy of earlier results.
        if not (stage / "old").exists():
            with suppress(Timeout, OSError), _locked(inside, name, 0):
                shutil.rmtree(stage)


def is_inside(name: str) -> bool:
    """Whether a name that was read from a file stays within its folder, on any system."""
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _take_turn(folder: Path, stage: Path) -> None:
    """Of several folders that are renamed to one name at once, only one succeeds."""
    while True:
        try:
            stage.rename(folder / SWAP)
            return
        except OSError as failure:
            if failure.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                raise
        settle(folder)


def _move(folder: Path, moves: Moves) -> None:
    """Moves that have been made are passed over, and no move replaces a file."""
    for source, target in moves:
        if os.path.lexists(folder / source) and not os.path.lexists(folder / target):
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            try:
                (folder / source).rename(folder / target)
            except OSError as failure:
                if failure.errno != errno.EXDEV:
                    raise
                # figures/ may be a link to another disk.
                shutil.move(folder / source, folder / target)


def _finish(folder: Path) -> None:
    if (folder / SWAP / _PLAN).exists():
        moves = json.loads((folder / SWAP / _PLAN).read_text(encoding="utf-8"))
        _move(folder, [(source, target) for source, target in moves if is_inside(source) and is_inside(target)])
    _discard(folder)


def _unfinished(folder: Path) -> InputError:
    return InputError(
        f"The files in {folder} could not all be moved into place. The others, old and new, are in {folder / SWAP}. "
        "Close any program that has a file there open, and run the command again."
    )


def _discard(folder: Path) -> None:
    """The stage gives up its name first, so that half of it is never taken for a swap to be finished."""
    rubbish = folder / f"{_new_name()}.part"
    try:
        (folder / SWAP).rename(rubbish)
    except OSError:
        (folder / SWAP / _PLAN).unlink(missing_ok=True)
        rubbish = folder / SWAP
    shutil.rmtree(rubbish, ignore_errors=True)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            signal.raise_signal(signal.SIGINT)
