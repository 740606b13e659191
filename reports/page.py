"""One self-contained HTML page, built from sections of text, figures, tables and pictures.

Every string is shown as text, whatever it holds, and the page asks the network for nothing.
"""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, TypeAlias

import cv2
import jinja2

from .. import __version__
from ..core.arrays import Pixels
from ..core.io.files import write_text
from .overlays import shrunk

PAGE_VERSION = 1
UNKNOWN = "–"

_JPEG_QUALITY = 85  # about 100 kB for a garage at 960 pixels

Tone: TypeAlias = Literal["plain", "good", "warn", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph. With a tone it stands in a coloured box."""

    kind: ClassVar[str] = "text"

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"

    lines: Sequence[str]


@dataclass(frozen=True)
class Code:
    """A command or a file, with its line breaks kept."""

    kind: ClassVar[str] = "code"

    text: str


@dataclass(frozen=True)
class Fact:
    """A headline figure. Those next to each other share a row."""

    kind: ClassVar[str] = "fact"

    label: str
    value: str
    detail: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Cell:
    """A table cell that needs more than a string: a tone, or small print such as `± 0.1`."""

    text: str
    tone: Tone = "plain"
    detail: str = ""


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """An encoded image. Those next to each other share rows of `per_row`. `plots.chart` makes them too."""

    kind: ClassVar[str] = "picture"

    data: bytes
    media_type: str
    caption: str = ""
    per_row: int = 1

    @classmethod
    def of_image(cls, rgb: Pixels, caption: str = "", per_row: int = 2, width_px: int = 960) -> Picture:
        """As a JPEG no wider than `width_px`."""
        bgr = cv2.cvtColor(shrunk(rgb, width_px), cv2.COLOR_RGB2BGR)
        jpeg = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
        return cls(jpeg.tobytes(), "image/jpeg", caption, per_row)

    @property
    def uri(self) -> str:
        return f"data:{self.media_type};base64,{base64.b64encode(self.data).decode()}"


Block: TypeAlias = Text | Bullets | Code | Fact | Table | Picture


@dataclass(frozen=True)
class Section:
    """One with no blocks is left out, and one with no title has no heading."""

    title: str
    blocks: Sequence[Block]
    lead: str = ""  # a sentence on how to read it


@dataclass(frozen=True)
class Page:
    kind: str  # what sort of report it is, such as "Calibration"
    title: str
    sections: Sequence[Section]
    subtitle: str = ""

    def render(self) -> str:
        loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
        environment = jinja2.Environment(
            loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
        )
        html = environment.get_template("page.html").render(
            page=self,
            sections=[section for section in self.sections if section.blocks],
            release=__version__,
            version=PAGE_VERSION,
        )
        return html.encode(errors="replace").decode()  # a file's name need not be valid UTF-8

    def save(self, path: Path) -> None:
        write_text(path, self.render())


def number(value: float | None, decimals: int = 2, unit: str = "", *, signed: bool = False) -> str:
    """A figure for people to read: `number(-7.43, 1, "°")` is `−7.4°`, and an unknown one is a dash."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    shown = round(value, decimals)
    sign = "−" if shown < 0 else "+" if signed and shown > 0 else ""
    return f"{sign}{abs(shown):.{decimals}f}{'' if unit in ('', '°') else ' '}{unit}"
