"""What the commands show: findings, progress bars, and one message for a mistake."""

import io
import logging
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from s4cast._errors import InputError
from s4cast._text import printable

if TYPE_CHECKING:
    from s4cast.models.runtime import Progress


def show(text: str = "", indent: str = "", error: bool = False) -> None:
    """Plain text, wrapped only for a terminal. Nothing in it is taken as markup or as a control code."""
    stream, text = sys.stderr if error else sys.stdout, printable(text)
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 110) - 1
        text = textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)
    print(text, file=stream, flush=True)


def show_summary(summary: dict[str, Any]) -> None:
    show()
    show(summary["title"])
    for part in ("verdict", "findings", "notes"):
        if summary[part]:
            show()
            show(part.title())
        for line in summary[part]:
            show(f"  - {line}", "    ")
    show()


@contextmanager
def bars(*columns: str) -> Iterator[Any]:
    """Rich's progress display, or None where there is no terminal to draw on."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    extra = [getattr(progress, name)() for name in columns or ("TaskProgressColumn", "TimeElapsedColumn")]
    with progress.Progress(
        label, progress.BarColumn(), *extra, console=Console(stderr=True), transient=True
    ) as display:
        yield display


@contextmanager
def stages() -> "Iterator[Progress]":
    with bars() as display:

        def begin(description: str, total: int) -> Callable[[int], None]:
            if display is None:
                return lambda done: None
            task = display.add_task(description, total=total or None)
            return lambda done: display.advance(task, done)

        yield begin


class _Notes(logging.Handler):
    """What the library logs as a warning is a note to the user."""

    def emit(self, record: logging.LogRecord) -> None:
        show(f"Note: {record.getMessage()}", error=True)


_NOTES = _Notes(logging.WARNING)


def guarded(command: Callable[[], object]) -> None:
    """Run a command. A mistake in the input gives one message and status 2; Ctrl-C gives status 130."""
    for stream in (sys.stdout, sys.stderr, sys.stdin):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    _hide_dask_unless_needed()
    logging.getLogger("s4cast").addHandler(_NOTES)
    try:
        command()
    except InputError as mistake:
        show(f"Error: {mistake}", error=True)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as failure:
        where = f" ({failure.filename})" if failure.filename else ""
        show(
            f"Error: {failure.strerror or failure}{where}. Check the path, its permissions and the free space.",
            error=True,
        )
        sys.exit(2)


def _hide_dask_unless_needed() -> None:
    """Where Dask is installed, xarray imports it merely to see that an array is not one of Dask's.

    That takes longer than a small study. Only a process of our own is touched: one that has not loaded xarray yet.
    """
    if "xarray" not in sys.modules and not any(word.startswith("--scheduler") for word in sys.argv):
        absent: Any = None
        sys.modules.setdefault("dask", absent)
        sys.modules.setdefault("distributed", absent)
