"""How a command ends when it fails: one message, and a status."""

import platform
import sys
from contextlib import suppress

from s4cast._errors import InputError
from s4cast._version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "netCDF4", "matplotlib", "cartopy", "pydantic", "distributed")
_ctrl_c_was_pressed = False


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
        return str(failure), 2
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
