"""Opening saved results, which may have been damaged since."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from s4cast._errors import InputError
from s4cast.results.folder import manifest, netcdf
from s4cast.results.folder.writing import RESULTS, results_file
from s4cast.results.migration import migrated

_log = logging.getLogger(__name__)


@contextmanager
def opened(folder: Path) -> Iterator[xr.Dataset]:
    """The results of a folder, read as they are used. Damage that shows only then is still named as damage."""
    path = results_file(folder)
    as_written = manifest.read(path.parent).get(RESULTS)
    is_changed = as_written is not None and as_written != manifest.checksum(path)
    with netcdf.read(path) as data:
        try:
            yield migrated(data)
        except InputError:
            raise
        except (RuntimeError, ValueError, LookupError, AttributeError) as failure:
            if is_changed or str(failure).startswith("NetCDF:"):
                raise netcdf.damaged(path) from None
            raise
    if is_changed:
        _log.warning(
            "%s has changed since s4cast wrote it. Unless you changed it, it is damaged: run the study again.", path
        )


@contextmanager
def given(result_or_folder: xr.Dataset | str | os.PathLike[str]) -> Iterator[xr.Dataset]:
    """A result that a program holds, or those of a folder."""
    if isinstance(result_or_folder, str | os.PathLike):
        with opened(Path(result_or_folder)) as data:
            yield data
    elif isinstance(result_or_folder, xr.Dataset) and "summary" in result_or_folder.attrs:
        yield migrated(result_or_folder)
    else:
        raise InputError("This is not a result. Give the whole Dataset that s4cast.run returns, or a result folder.")
