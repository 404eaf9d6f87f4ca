"""Statistical seasonal forecasting from sea-surface temperature.

The names in `__all__` are the whole public interface, and keep working in later releases. Every submodule is private.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from s4cast._errors import InputError
from s4cast._version import __version__

if TYPE_CHECKING:
    import xarray

__all__ = ["InputError", "__version__", "draw_figures", "open_results", "run"]

# Imports are inside the functions so that `s4cast --help` loads no scientific library.


def run(
    answers: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
) -> "xarray.Dataset":
    """Run a study and return what `results.nc` would hold.

    `answers` is the path of an answer file, or a mapping with the same tables, in which a `source` may be a
    `DataArray`. With `out`, the result folder is written too; earlier results there are replaced only with
    `overwrite`. `scheduler` is the address of a Dask scheduler. Raises `InputError` for a mistake in the input.
    """
    from s4cast import _study

    study, library = _study.prepare(answers, data_dir)
    if out is not None:
        _study.check_folder(study, library, Path(out), overwrite)
    with _study.runtime_for(library, scheduler) as runtime:
        result = _study.compute(study, runtime)
    if out is not None:
        _study.save(result, library, Path(out), overwrite)
    return result.to_xarray()


def open_results(folder: str | os.PathLike[str]) -> "xarray.Dataset":
    """The results in a folder that this or an earlier release wrote, loaded into memory."""
    from s4cast.results.folder.reading import opened

    with opened(Path(folder)) as dataset:
        return dataset.load()


def draw_figures(folder: str | os.PathLike[str], *, format: str = "png") -> Path:
    """Draw the figures of a result folder as png, pdf or svg, write its report, and return the report's path."""
    from s4cast._drawing import draw

    return draw(Path(folder), format)
