"""Workers on a Dask cluster. Every task can be redone from its inputs, so a lost worker costs only time."""

import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from s4cast._errors import InputError
from s4cast.models.runtime import Workers

T = TypeVar("T")
_PATIENCE_SECONDS = 15


def _call(part: Any, job: "_Job") -> Any:
    return job.function(part, *job.shared)


class _Job:
    """Opaque to Dask, which would otherwise take our dataclasses and tuples apart in search of tasks."""

    def __init__(self, function: Callable[..., Any], shared: tuple) -> None:
        self.function, self.shared = function, shared


class ClusterWorkers(Workers):
    is_local = False

    def __init__(self, client: Any) -> None:
        self.client = client

    def defer(self, function: Callable[..., Any], parts: Iterable[Any], *shared: Any) -> list[Any]:
        from distributed import Future

        job, name = _Job(function, shared), function.__name__.strip("_")
        with warnings.catch_warnings():
            # Dask's advice is to scatter large arguments, but scattered data die with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return [
                self.client.submit(_call, part, job, key=_key(name))
                if isinstance(part, Future)
                else self.client.submit(_start, _Job(function, (part, *shared)), key=_key(name))
                for part in parts
            ]

    def map(self, function: Callable[..., T], parts: Iterable[Any], *shared: Any) -> Iterator[T]:
        from distributed import KilledWorker

        futures = self.defer(function, parts, *shared)[::-1]
        while futures:
            try:
                yield futures.pop().result()
            except KilledWorker:
                raise InputError(
                    "The cluster's workers keep dying, probably for lack of memory. Give each 2 GB."
                ) from None


def _start(job: _Job) -> Any:
    return job.function(*job.shared)


def _key(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


@contextmanager
def connect(address: str) -> Iterator[ClusterWorkers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install s4cast with its extra, as in: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` printed, "
            "or leave out --scheduler to run on this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=4 * _PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start some with `dask worker`.") from None
        yield ClusterWorkers(client)
