"""The parts that the columns of a table play."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from s4cast.data.formats.tables import headings


@dataclass
class Columns:
    """The columns of a frame, by their places.

    Attributes
    ----------
    roles : dict
        The column of each role of `headings` that the table has, other than those that name stations.
    naming : list
        The columns that name stations.
    values, texts : list
        The other columns of numbers, and those of words.
    """

    roles: dict[str, int] = field(default_factory=dict)
    naming: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    texts: list[int] = field(default_factory=list)

    @property
    def times(self) -> list[int]:
        return [self.roles[kind] for kind in headings.TIME_ROLES if kind in self.roles]

    @property
    def places(self) -> list[int]:
        return [self.roles[kind] for kind in ("lat", "lon") if kind in self.roles]

    @property
    def dated(self) -> int:
        """The column that has the year."""
        return self.roles["year"] if "year" in self.roles else self.roles["date"]

    @property
    def is_long(self) -> bool:
        """Whether rows say which station they are of."""
        return bool(self.naming or self.places)

    def give(self, role: str, index: int) -> None:
        """Let a column play `role`, and nothing else."""
        self.drop(index)
        self.roles[role] = index

    def drop(self, index: int) -> None:
        self.roles = {kind: other for kind, other in self.roles.items() if other != index}
        for group in (self.naming, self.values, self.texts):
            if index in group:
                group.remove(index)


def mostly(sample: list[str], test: Callable[[str], object], share: float = 0.6) -> bool:
    failing = 0
    for cell, times in Counter(sample).items():
        failing += 0 if test(cell) else times
        if failing > (1 - share) * len(sample):
            return False
    return bool(sample)
