"""report.html: one page that needs no network, opens with the verdict, and prints."""

import base64
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def render(summary: dict[str, Any], answers: str, pictures: list[Picture]) -> str:
    template = files("s4cast.plotting").joinpath("report.html.jinja").read_text(encoding="utf-8")
    # Escaping keeps users' titles and names as text.
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(template).render(summary=summary, answers=answers, pictures=pictures)
