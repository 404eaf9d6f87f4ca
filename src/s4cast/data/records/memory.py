"""Values that were read once and are kept, for the several outlooks of one run."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from s4cast.data.records.segment import Reader, Segment

T = TypeVar("T")
_MOST_RECENT = 2
_MOST_BYTES = 400_000_000


class Memory:
    """Keeps nothing, except while it is `keeping`. What does not fit then is read again."""

    def __init__(self) -> None:
        self.room = 0
        self.checksums: dict[tuple[Path, ...], str] | None = None
        self._steps: dict[tuple[Segment, bytes, bytes], dict[int, np.ndarray]] = {}
        self._recent: dict[str, dict[Hashable, Any]] = {}

    @property
    def is_keeping(self) -> bool:
        return self.checksums is not None

    def recent(self, key: Hashable, make: Callable[[], T], shelf: str = "") -> T:
        """What `make` gave for this `key`, if that is among the last few that were asked for on this `shelf`."""
        kept = self._recent.get(shelf, {})
        found = kept.pop(key) if key in kept else make()
        self._recent[shelf] = dict([*kept.items(), (key, found)][-_MOST_RECENT:])
        return found

    @contextmanager
    def keeping(self) -> Iterator[None]:
        self.room, self.checksums = _MOST_BYTES, {}
        try:
            yield
        finally:
            self.room, self.checksums, self._steps, self._recent = 0, None, {}, {}

    @contextmanager
    def reading(self, segment: Segment) -> Iterator[Reader]:
        """Like the segment's own `open`, but the file is opened only for steps that are not kept."""
        with ExitStack() as stack:
            if not self.is_keeping:
                yield stack.enter_context(segment.open())
                return
            opened: list[Reader] = []

            def read(steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
                kept = self._steps.setdefault((segment, rows.tobytes(), columns.tobytes()), {})
                fresh: dict[int, np.ndarray] = {}
                if lacking := [step for step in steps.tolist() if step not in kept]:
                    if not opened:
                        opened.append(stack.enter_context(segment.open()))
                    values = opened[0](np.array(lacking), rows, columns)
                    fresh = dict(zip(lacking, values, strict=True))
                    if values.nbytes <= self.room:
                        self.room -= values.nbytes
                        kept |= fresh
                return np.stack([fresh[step] if step in fresh else kept[step] for step in steps.tolist()])

            yield read
