"""Changing the files of a folder all together or not at all, even if the process is killed.

New files are written in a hidden stage. To bring them into view, the stage takes the one name `SWAP`, which shuts out
other processes, writes down the moves that it will make, and makes them. A failure undoes them. If the process dies
instead, the next one to open the folder finishes them.
"""

import errno
import json
import os
import re
import shutil
import signal
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from urllib.parse import quote

from s4cast._errors import InputError

Moves = list[tuple[str, str]]
"""(from, to), both relative to the folder."""

SWAP = ".s4cast-swap.part"
_PLAN = "moves.json"
_NOBODY = "nobody.owner"
_WAIT_SECONDS = 30
# Whether a process lives cannot be asked of another machine, nor of a stage that names no owner. Their age decides.
_ELSEWHERE_SECONDS = 3600
_UNOWNED_SECONDS = 60


@contextmanager
def staging(inside: Path) -> Iterator[Path]:
    """A hidden folder to fill before anything is moved into view. It is removed whatever happens."""
    stage = inside / f".s4cast-{uuid.uuid4().hex[:8]}.part"
    try:
        _clear_abandoned(inside)
        stage.mkdir(parents=True)
        (stage / _owner()).touch()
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
    with _ctrl_c_held_back():
        try:
            _take_turn(folder, stage)
            _carry_out(folder, plan)
        finally:
            _disown(folder)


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


def _disown(folder: Path) -> None:
    """A swap that is still there may hold earlier results, and is left for the next command to finish."""
    if (folder / SWAP / _owner()).exists():
        (folder / SWAP / _owner()).rename(folder / SWAP / _NOBODY)


def settle(folder: Path) -> None:
    """Wait for a swap that is under way in `folder`, and finish one whose process has died."""
    deadline = time.monotonic() + _WAIT_SECONDS
    while (folder / SWAP).exists():
        if _is_abandoned(folder / SWAP):
            _finish(folder)
        else:
            time.sleep(0.02)
        if time.monotonic() > deadline:
            raise InputError(f"Another s4cast is writing in {folder}. Try again when it has ended.")


def _clear_abandoned(inside: Path) -> None:
    """Remove the half-written stages of processes that have died."""
    for stage in inside.glob(".s4cast-????????.part"):
        # The first release could leave the only copy of earlier results in a stage's "old".
        if _is_abandoned(stage) and not (stage / "old").exists():
            shutil.rmtree(stage, ignore_errors=True)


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
    stage = folder / SWAP
    try:
        for owner in list(stage.glob("*.owner")):
            if _is_alive(owner):
                return
            owner.rename(stage / _owner())
    except FileNotFoundError:
        return  # Another process has taken it on.
    except OSError:
        raise _unfinished(folder) from None
    try:
        (stage / _owner()).touch()
        if (stage / _PLAN).exists():
            moves = json.loads((stage / _PLAN).read_text(encoding="utf-8"))
            _move(folder, [(source, target) for source, target in moves if is_inside(source) and is_inside(target)])
        _discard(folder)
    except (OSError, ValueError):
        raise _unfinished(folder) from None
    finally:
        _disown(folder)


def _unfinished(folder: Path) -> InputError:
    return InputError(
        f"The files in {folder} could not all be moved into place. The others, old and new, are in {folder / SWAP}. "
        "Close any program that has a file there open, and run the command again."
    )


def _discard(folder: Path) -> None:
    """The stage gives up its name first, so that half of it is never taken for a swap to be finished."""
    rubbish = folder / f".s4cast-{uuid.uuid4().hex[:8]}.part"
    try:
        (folder / SWAP).rename(rubbish)
    except OSError:
        (folder / SWAP / _PLAN).unlink(missing_ok=True)
        rubbish = folder / SWAP
    shutil.rmtree(rubbish, ignore_errors=True)


def _host() -> str:
    return quote(socket.gethostname(), safe="")


def _owner() -> str:
    return f"{_host()}@{os.getpid()}@{threading.get_native_id()}.owner"


def _is_abandoned(stage: Path) -> bool:
    try:
        owners = list(stage.glob("*.owner"))
        if not owners:
            return time.time() - stage.stat().st_mtime > _UNOWNED_SECONDS
        return not any(map(_is_alive, owners))
    except OSError:
        return False


def _is_alive(owner: Path) -> bool:
    import psutil

    named = re.fullmatch(r"(.*)@(\d+)@\d+", owner.stem)
    if not named:
        return False
    host, process_id = named.groups()
    if host != _host():
        return time.time() - owner.stat().st_mtime < _ELSEWHERE_SECONDS
    try:
        process = psutil.Process(int(process_id))
        # A process that began long after the stage was made has only inherited the number.
        is_older = process.create_time() < owner.stat().st_mtime + _UNOWNED_SECONDS
        return is_older and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error as failure:
        return not isinstance(failure, psutil.NoSuchProcess)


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
