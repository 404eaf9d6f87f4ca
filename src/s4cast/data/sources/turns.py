"""One download of a data set at a time, among all the processes that share a data folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

_log = logging.getLogger(__name__)


@contextmanager
def sole_use(target: Path) -> Iterator[None]:
    """Wait until no other download writes `target`. The system frees the lock of a process that is killed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        _log.warning("Another s4cast is downloading %s. Waiting for it to end; Ctrl-C gives up.", target.name)
        lock.acquire()
    except NotImplementedError:
        _log.warning("The disk of %s has no locks, so run one download at a time.", target.parent)
    try:
        yield
    finally:
        lock.release()
