"""Workers on a Dask cluster. Every task can be redone from its inputs, so a lost worker costs only time."""

import logging
import pkgutil
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from s4cast._errors import InputError
from s4cast._version import __version__
from s4cast.models.runtime import Workers

T = TypeVar("T")
# How long the scheduler may be silent, how long it may have no worker, and how often both are looked at.
SILENT_SECONDS = 15.0
NO_WORKER_SECONDS = 30.0
LOOK_SECONDS = 2.0
_LOCALLY = "or leave out --scheduler to run on this machine"


def _call(part: Any, job: "_Job") -> Any:
    return job.function(part, *job.shared)


class _Job:
    """Opaque to Dask, which would otherwise take our dataclasses and tuples apart in search of tasks."""

    def __init__(self, function: Callable[..., Any], shared: tuple) -> None:
        self.function, self.shared = function, shared


class ClusterWorkers(Workers):
    is_local = False

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self._checked: set[str] = set()

    def defer(self, function: Callable[..., Any], parts: Iterable[Any], *shared: Any) -> list[Any]:
        from distributed import Future

        job, name = _Job(function, shared), function.__name__.strip("_")
        with warnings.catch_warnings(), self._explaining_failure():
            # Dask's advice is to scatter large arguments, but scattered data die with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return [
                self.client.submit(_call, part, job, key=_key(name))
                if isinstance(part, Future)
                else self.client.submit(_start, _Job(function, (part, *shared)), key=_key(name))
                for part in parts
            ]

    def map(self, function: Callable[..., T], parts: Iterable[Any], *shared: Any) -> Iterator[T]:
        import asyncio

        futures = self.defer(function, parts, *shared)[::-1]
        while futures:
            # Fetched in the background, since Dask's own waiting outlasts a silent scheduler.
            fetching = asyncio.run_coroutine_threadsafe(_value(futures.pop()), self.client.loop.asyncio_loop)
            try:
                with self._explaining_failure():
                    while not _ends_soon(fetching):
                        self.check_workers()
                    value = fetching.result()
            finally:
                fetching.cancel()
            yield value

    def check_scheduler(self) -> None:
        try:
            version = self._ask(self.client.run_on_scheduler, pkgutil.resolve_name, "s4cast:__version__")
        except ImportError as failure:
            version = failure
        _check_version(f"The scheduler at {self.address}", version)

    def check_workers(self) -> None:
        """Wait until there is a worker, and see that each new one has our s4cast."""
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while not (present := self._ask(self.client.nthreads)):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The scheduler at {self.address} has had no workers for {NO_WORKER_SECONDS:g} seconds. "
                    f"Start some with `dask worker` and run the command again, {_LOCALLY}."
                )
            time.sleep(LOOK_SECONDS / 10)
        new = sorted(set(present) - self._checked)
        if not new:
            return
        # A worker that is too busy to answer, or has just gone, is asked again at the next look.
        with suppress(InputError):
            versions = self._ask(
                self.client.run, pkgutil.resolve_name, "s4cast:__version__", workers=new, on_error="return"
            )
            new = [worker for worker in versions if isinstance(versions[worker], str | ImportError)]
            self._checked.update(new)
        for worker in self._checked.intersection(new):
            _check_version(f"The worker at {worker}", versions[worker])

    def _ask(self, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Call a method of the client, but wait no longer than SILENT_SECONDS."""

        async def asking() -> Any:
            return await method(*arguments, **options)

        if self.client.status == "running":
            with suppress(OSError, CancelledError, RuntimeError, AttributeError):
                return self.client.sync(asking, callback_timeout=SILENT_SECONDS)
        raise self._lost()

    def _lost(self) -> InputError:
        return InputError(
            f"The scheduler at {self.address} no longer answers. Start it again and rerun the command, {_LOCALLY}."
        )

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        """Dask has many errors for a broken cluster, so the cluster itself is asked what is wrong."""
        from distributed import KilledWorker

        try:
            yield
        except InputError:
            raise
        except Exception as failure:
            self.check_workers()
            if isinstance(failure, KilledWorker):
                raise InputError(
                    "The cluster's workers keep dying, probably for lack of memory. Give each 2 GB."
                ) from None
            if isinstance(failure, CancelledError):
                raise self._lost() from None
            raise


async def _value(future: Any) -> Any:
    return await future


def _ends_soon(fetching: Any) -> bool:
    with suppress(TimeoutError, CancelledError):
        fetching.exception(LOOK_SECONDS)
    return fetching.done()


def _check_version(who: str, version: str | ImportError) -> None:
    if version != __version__:
        has = "cannot import s4cast" if isinstance(version, ImportError) else f"has s4cast {version}"
        raise InputError(f"{who} {has}. Install s4cast {__version__} there and start it again, {_LOCALLY}.")


def _start(job: _Job) -> Any:
    return job.function(*job.shared)


def _key(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each failure that we put into one message."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def connect(address: str) -> Iterator[ClusterWorkers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install s4cast with its extra, as in: pip install ".[cluster]"'
        ) from None
    with _without_dask_logs():
        try:
            client = Client(address, timeout=SILENT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` printed, {_LOCALLY}."
            ) from None
        try:
            workers = ClusterWorkers(client, address)
            workers.check_scheduler()
            workers.check_workers()
            yield workers
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=LOOK_SECONDS)
