"""Text as people save and type it, and text as we show it."""

import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Sequence

from s4cast._errors import InputError

# Among all the code pages, a table's few accents would be too little to go by.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "cp1252"]
_ACCENTS = re.compile("[\u0300-\u036f\ufe00-\ufe0f]")


def decode(raw: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text of a file with plain line ends, and the encoding if it had to be guessed."""
    from charset_normalizer import from_bytes

    if encoding:
        try:
            text, guessed = raw.decode(encoding), None
        except UnicodeError:
            raise InputError(f"{name} is not whole {encoding} text. Save it again as UTF-8.") from None
    else:
        # Figures and separators look like noise beside prose, so no amount of noise rules an encoding out.
        found = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=1.0).best()
        if found is None:
            raise InputError(f"{name} is not a text file in UTF-8 or cp1252. Save it as UTF-8, or set encoding.")
        text, guessed = str(found), "cp1252" if found.encoding == "cp1252" else None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} is damaged, or is not a text file: line {line} has a zero byte. Save it again, as CSV or NetCDF. "
            "If it is a GrADS binary, give its .ctl file."
        )
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n"))
    return unicodedata.normalize("NFC", text), guessed


def fold(text: str) -> str:
    """Lower-case letters and digits without accents, so that 'Niño-3.4' matches 'nino34'."""
    return "".join(words(text))


def words(text: str) -> list[str]:
    """The words of a text, in lower case and without accents. The vowel signs of Hindi or Thai are letters."""
    letters = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())
    spaced = [letter if letter.isalnum() or unicodedata.category(letter)[0] == "M" else " " for letter in letters]
    return "".join(spaced).split()


def match(wanted: str, names: Iterable[str]) -> str | None:
    """The one name that `wanted` spells, exactly or else apart from case, accents and punctuation."""
    names = list(names)
    if wanted in names:
        return wanted
    loose = [name for name in names if fold(name) == fold(wanted)]
    return loose[0] if len(loose) == 1 else None


def encodable(text: str) -> str:
    """Text in which each byte of a path that is not UTF-8 has become ?, which as a pattern still finds the path."""
    return text.encode(errors="replace").decode()


def printable(text: str) -> str:
    """Text without the control characters that could drive a terminal."""
    text = encodable(text)
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "", text)


def quoted(argument: object) -> str:
    """A path or other text as one word of a command that the user can paste into their shell."""
    text = str(argument)
    if text.startswith("-"):
        text = f"./{text}"
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\-]+", text):
        return text
    # Double quotes serve both cmd and PowerShell, but PowerShell still acts on these within them.
    if re.search('[$`"“”„]', text):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    return f'"{text}"'


def slug(title: str) -> str:
    """A short file name made from a title."""
    parts = [fold(part) for part in re.split(r"[\s_/–-]+", title)]
    name = "-".join(part for part in parts if part)[:48].strip("-") or "study"
    return f"{name}-study" if is_reserved(name) else name


def is_reserved(name: str) -> bool:
    """Whether Windows takes this file name for a device's."""
    return bool(re.fullmatch("(?i)con|prn|aux|nul|(com|lpt)[0-9¹²³]", name))


def runs_of(years: Iterable[int]) -> str:
    """'1936–1956, 1978' for ascending whole numbers."""
    runs: list[list[int]] = []
    for year in years:
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in runs)


def count(number: int, noun: str) -> str:
    """'1 point', '2,000 points'."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def joined(parts: Sequence[str]) -> str:
    """'a, b and c'."""
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
