"""What the commands show: findings, progress bars, and one message for a mistake."""

import codecs
import glob
import io
import logging
import os
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from s4cast._text import printable
from s4cast.cli.failures import ending
from s4cast.results.summary import Summary

if TYPE_CHECKING:
    from s4cast.models.runtime import Progress

_PLAIN = dict.fromkeys("–—−‑─━", "-") | dict.fromkeys("‘’′", "'") | dict.fromkeys("“”«»″", '"')
_PLAIN |= {"×": "x", "·": ".", "±": "+/-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->", "°": "deg", "²": "^2"}
_PLAIN |= {"Σ": "sum ", "σ": "sigma", "τ": "tau", "α": "alpha", "ρ": "rho", "λ": "lambda", "θ": "theta"}


def show(text: str = "", indent: str = "", error: bool = False, wrap: bool = True) -> None:
    """Plain text, wrapped only for a terminal. Nothing in it is taken as markup or as a control code."""
    stream, text = sys.stderr if error else sys.stdout, printable(text)
    if wrap and stream.isatty():
        width = min(shutil.get_terminal_size().columns, 110) - 1
        text = textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)
    print(text, file=stream, flush=True)


def show_summary(summary: Summary) -> None:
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


def guarded(app: Callable[..., object], name: str) -> None:
    """Run a command. Any failure gives one message, and Ctrl-C none; `failures.ending` has the exit statuses."""
    codecs.register_error("s4cast-plain", _plainer)
    for stream in (sys.stdout, sys.stderr, sys.stdin):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace" if stream is sys.stdin else "s4cast-plain")
    logging.getLogger("s4cast").addHandler(_NOTES)
    try:
        # Given its arguments, Typer leaves them as they are.
        app(expanded(sys.argv[1:]) if os.name == "nt" else sys.argv[1:], prog_name=name)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (Exception, KeyboardInterrupt) as failure:
        message, status = ending(failure)
        if message:
            show(f"Error: {message}", error=True)
        sys.exit(status)


def expanded(words: list[str]) -> list[str]:
    """Arguments with ~ and patterns filled in, which no shell does on Windows.

    Quotes are gone by now, so the patterns that s4cast reads itself are known by their place: the source of
    `inspect`, and the value of `--set`.
    """
    arguments = []
    for word in words:
        word = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111
        matches = [] if "inspect" in words or "=" in word else sorted(glob.glob(word))  # noqa: PTH207
        arguments += matches or [word]
    return arguments


def _plainer(failure: UnicodeError) -> tuple[str, int]:
    """The nearest ASCII for a letter or sign that the console lacks."""
    if not isinstance(failure, UnicodeEncodeError):
        raise failure
    sign = failure.object[failure.start]
    without_accent = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _PLAIN.get(sign) or without_accent or "?", failure.start + 1
