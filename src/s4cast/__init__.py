"""Statistical seasonal forecasting from sea-surface temperature.

The names in `__all__` are the whole public interface, and keep working in later releases. Every submodule is private.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from s4cast._errors import InputError
from s4cast._version import __version__

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray

__all__ = ["InputError", "__version__", "draw_figures", "figures", "open_results", "run", "summary"]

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
    `DataArray`, a `DataFrame` or a `Series`. With `out`, the result folder is written too; earlier results there are
    replaced only with `overwrite`. `scheduler` is the address of a Dask scheduler. Raises `InputError` for a mistake
    in the input. Of several outlooks, the main one is returned, and the others are in the result folder.
    """
    from s4cast import _study

    study, library = _study.prepare(answers, data_dir)
    if out is not None:
        _study.check_folder(study, library, Path(out), overwrite)
    with _study.runtime_for(library, scheduler) as runtime:
        try:
            result = _study.compute(study, runtime)
        except _study.MainFailedError as failure:
            raise failure if out is None else _study.save_others(failure, library, Path(out)) from None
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


def figures(
    result_or_folder: "xarray.Dataset | str | os.PathLike[str]", only: str | Iterable[str] | None = None
) -> "dict[str, matplotlib.figure.Figure]":
    """The Matplotlib figures of a result, by name: all of them, or `only` some. Nothing is written.

    Settings in `rcParams` that differ from Matplotlib's defaults replace ours. Of `figure.figsize`, the width counts.
    """
    from s4cast._drawing import figures_of
    from s4cast.results.folder.reading import given

    with given(result_or_folder) as data:
        return figures_of(data, None if only is None else [only] if isinstance(only, str) else list(only))


def summary(result_or_folder: "xarray.Dataset | str | os.PathLike[str]") -> dict[str, Any]:
    """What a result's `summary.json` holds. Its "verdict", "findings" and "notes" are lists of sentences."""
    from s4cast.results.folder.reading import given
    from s4cast.results.issued import summary_of

    with given(result_or_folder) as data:
        return dict(summary_of(data))
