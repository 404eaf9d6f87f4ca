"""The keys of the models that issue a bulletin."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from s4cast._errors import listing
from s4cast._text import fold
from s4cast.answers.base import Study

LANGUAGES = {"en": "English", "fr": "Français", "es": "Español", "pt": "Português"}
LONGEST_ADVICE = 2000
_IN_ENGLISH = {"french": "fr", "spanish": "es", "portuguese": "pt"}


def language_code(given: Any) -> str:
    """From a code, with or without its country, or from a name."""
    word = fold(re.split("[-_]", str(given))[0])
    names = {fold(name): code for code, name in LANGUAGES.items()} | _IN_ENGLISH
    code = names.get(word, word)
    if code not in LANGUAGES:
        raise ValueError(f'There is no bulletin in "{given}". Choose one of {listing(LANGUAGES)}.')
    return code


class IssuingStudy(Study):
    """`issuer` and `logo`, the path of a picture, head the bulletin. `advice` is the service's own words on it."""

    language: Annotated[Literal["en", "fr", "es", "pt"], BeforeValidator(language_code)] = "en"
    issuer: Annotated[str | None, Field(max_length=200)] = None
    logo: Annotated[str | None, Field(min_length=1)] = None
    advice: Annotated[str | None, Field(max_length=LONGEST_ADVICE)] = None
