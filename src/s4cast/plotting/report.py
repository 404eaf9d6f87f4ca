"""report.html: one page that needs no network, opens with the verdict, and prints."""

import base64
from dataclasses import dataclass
from importlib.resources import files

import jinja2

from s4cast.results.summary import Summary


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def render(summary: Summary, answers: str, pictures: list[Picture]) -> str:
    template = files("s4cast.plotting").joinpath("report.html.jinja").read_text(encoding="utf-8")
    # Escaping keeps users' titles and names as text.
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    # The monthly models and the scan have no grade.
    is_doubtful = (
        summary["confidence"] in ("none", "unmeasured") if "confidence" in summary else not summary["has_skill"]
    )
    return environment.from_string(template).render(
        summary=summary, is_doubtful=is_doubtful, answers=answers, pictures=pictures
    )
