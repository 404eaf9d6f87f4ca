"""What the commands show: findings, progress bars, and one message and a status for a failure."""

import codecs
import glob
import io
import logging
import os
import platform
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from s4cast._errors import InputError
from s4cast._text import printable
from s4cast._version import __version__

if TYPE_CHECKING:
    from s4cast.models.runtime import Progress
    from s4cast.results.summary import Summary

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "netCDF4", "matplotlib", "cartopy", "pydantic", "distributed")
_ctrl_c_was_pressed = False
_PLAIN = dict.fromkeys("–—−‑─━", "-") | dict.fromkeys("‘’′", "'") | dict.fromkeys("“”«»″", '"')
_PLAIN |= {"×": "x", "·": ".", "±": "+/-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->", "°": "deg", "²": "^2"}
_PLAIN |= {"Σ": "sum ", "σ": "sigma", "τ": "tau", "α": "alpha", "ρ": "rho", "λ": "lambda", "θ": "theta"}


def on_ctrl_c(*_: object) -> None:
    """As Python's own handler, but remembered: a library that is being imported may turn it into any other error."""
    global _ctrl_c_was_pressed
    _ctrl_c_was_pressed = True
    raise KeyboardInterrupt


def ending(failure: BaseException) -> tuple[str | None, int]:
    """The message, if there is to be one, and the exit status."""
    if isinstance(failure, KeyboardInterrupt) or _ctrl_c_was_pressed:
        return None, 130
    if isinstance(failure, InputError):
        return str(failure), failure.status
    if isinstance(failure, MemoryError):
        return "The machine ran out of memory. Close other programs, or use a smaller box or a coarser grid.", 2
    if isinstance(failure, OSError):
        where = f" ({failure.filename})" if failure.filename else ""
        return f"{failure.strerror or failure}{where}. Check the path, its permissions and the free space.", 2
    cause = " ".join(f"{type(failure).__name__}: {failure}".split())[:200]
    message = f"s4cast failed in a way that it does not foresee ({cause})."
    with suppress(OSError):
        message += f" Please report it, with the file {_saved_traceback(failure)}"
    return message, 1


def _saved_traceback(failure: BaseException) -> str:
    import tempfile
    import traceback

    lines = [f"s4cast {__version__}, Python {platform.python_version()}, {platform.platform()}"]
    for name in _LIBRARIES:
        if version := getattr(sys.modules.get(name), "__version__", None):
            lines.append(f"{name} {version}")
    lines += [f"Arguments: {sys.argv[1:]}", "", "".join(traceback.format_exception(failure))]
    with tempfile.NamedTemporaryFile(prefix="s4cast-error-", suffix=".txt", delete=False) as file:
        file.write("\n".join(lines).encode(errors="backslashreplace"))
    return file.name


def show(text: str = "", indent: str = "", error: bool = False, wrap: bool = True) -> None:
    """Plain text, wrapped only for a terminal. Nothing in it is taken as markup or as a control code."""
    stream, text = sys.stderr if error else sys.stdout, printable(text)
    if wrap and stream.isatty():
        width = min(shutil.get_terminal_size().columns, 110) - 1
        text = textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)
    print(text, file=stream, flush=True)


def show_summary(summary: "Summary") -> None:
    show()
    show(summary["title"])
    if summary["model"] in ("outlook", "correction"):
        from s4cast.wording.terminal import in_brief

        verdict, table, notes = in_brief(summary)
        for lines in filter(None, (verdict, table, notes)):
            show()
            for line in lines:
                show(line, "  ", wrap=lines is not table)
        show()
        return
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
