"""A table with its headings, and what is known of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from s4cast._text import fold, match
from s4cast.data.formats.tables.heading_units import without_units
from s4cast.data.formats.tables.sheet import Column, Sheet
from s4cast.data.records.choice import find_name


@dataclass
class Frame:
    """A table with a heading for each column. Where the file has no header, those are 'column 1' and so on.

    Attributes
    ----------
    above : dict
        Rows under the header that describe the columns, such as "lat" and "units", each with a cell a column.
    preamble : list of str
        The lines before the header, and the comments.
    title : str
        Of one table among several.
    variable, units, missing, decimal
        What its producer is known to mean.
    elements : dict
        Of a producer of many elements, by their folded names: the units as written, and the codes for missing.
    roles : dict
        Those of columns whose headings mislead, by their places. None stands for values.
    added : int
        How many of the first columns are not the file's own.
    """

    headings: list[str]
    body: Sheet
    headed: bool = True
    above: dict[str, list[str]] = field(default_factory=dict)
    preamble: list[str] = field(default_factory=list)
    title: str = ""
    variable: str = ""
    units: str = ""
    missing: tuple[float, ...] = ()
    decimal: str = ""
    elements: dict[str, tuple[str, tuple[float, ...]]] = field(default_factory=dict)
    roles: dict[int, str | None] = field(default_factory=dict)
    added: int = 0

    def place_of(self, wanted: str, name: str, noun: str = "column") -> int:
        """A column may be asked for by its heading, with or without its units, or by its number."""
        for names in (self.headings, [without_units(heading)[0] for heading in self.headings]):
            if found := match(wanted, names):
                return names.index(found)
        number = fold(wanted).removeprefix("column")
        if number.isdecimal() and 0 < int(number[:9]) <= len(self.headings) - self.added:
            return int(number) - 1 + self.added
        return self.headings.index(find_name(wanted, self.headings, name, noun))

    def prepend(self, heading: str, column: Column) -> None:
        """Put a new column before the others."""
        codes = np.hstack([np.zeros((len(self.body), 1), np.int32), self.body.codes])
        self.body = replace(self.body, codes=codes, widths=self.body.widths + 1).with_column(0, column)
        self.headings = [heading, *self.headings]
        self.above = {kind: ["", *cells] for kind, cells in self.above.items()}
        self.roles = {index + 1: role for index, role in self.roles.items()}
        self.added += 1
