"""Text as people save and type it, and text as we show it."""

import codecs
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Sequence

from s4cast._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ACCENTS = re.compile("[\u0300-\u036f\ufe00-\ufe0f]")


def decode(raw: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text of a file with plain line ends, and the encoding if it had to be guessed."""
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    head = raw[:400]
    if not marked and not encoding and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = None
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f'"{encoding}" is not a known encoding. Try "utf-8", "cp1252" or "mac-roman".') from None
    except UnicodeDecodeError:
        if marked or encoding:
            raise InputError(f"{name} is not whole {marked or encoding} text. Save it again as UTF-8.") from None
        # Only the bytes that are not UTF-8: a file may have been edited in both.
        text = raw.decode("utf-8", errors="surrogateescape")
        for byte in range(0x80, 0x100):
            if byte in raw:
                text = text.replace(chr(0xDC00 + byte), bytes([byte]).decode("cp1252", errors="replace"))
        guessed = "cp1252"
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if 0 < text.count("\0") < len(text) / 100 and not re.search("[\x01-\x08]", text[:4000]):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}, has a zero byte, as a damaged file may. Mend it, or save it again.")
    if "\0" in text:
        raise InputError(
            f"{name} is not a text file, nor NetCDF, GRIB, GeoTIFF, a workbook or an archive. "
            "If it is a GrADS binary, give its .ctl file."
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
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
    return "-".join(part for part in parts if part)[:48].strip("-") or "study"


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
