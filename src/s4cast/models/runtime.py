"""What a study is given beside its answers: where data are, who does the work, and whom to tell of progress."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from s4cast.data.sources.library import Library

T = TypeVar("T")
Advance = Callable[[int], None]
Progress = Callable[[str, int], Advance]
"""Begin a stage with a description and a number of steps."""


def silent(description: str, total: int) -> Advance:
    return lambda done: None


class Workers:
    """Runs a function on every part of a field, here and in order. `cluster.ClusterWorkers` runs it elsewhere."""

    is_local = True

    def defer(self, function: Callable[..., Any], parts: Iterable[Any], *shared: Any) -> Iterable[Any]:
        """Results that stay with the workers, to be the parts of a later call. Put them in a list to use them twice."""
        return (function(part, *shared) for part in parts)

    def map(self, function: Callable[..., T], parts: Iterable[Any], *shared: Any) -> Iterator[T]:
        return (function(part, *shared) for part in parts)


@dataclass(frozen=True)
class Runtime:
    library: Library
    workers: Workers = field(default_factory=Workers)
    progress: Progress = silent
    use_all_cores: Callable[[], None] = lambda: None

    def track(self, description: str, items: Sequence[T]) -> Iterator[T]:
        advance = self.progress(description, len(items))
        for item in items:
            yield item
            advance(1)
