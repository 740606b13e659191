"""One self-contained HTML page, built from sections of text, figures, tables and pictures.

Every string is shown as text, whatever it holds, and the page asks the network for nothing.
"""

from __future__ import annotations

import base64
import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeAlias

import cv2
from markupsafe import Markup

from .. import __version__
from ..core.arrays import Pixels
from ..core.io.files import replacing
from .overlays import shrunk

PAGE_VERSION = 1
REPORT = "report.html"
UNKNOWN = "–"

_TEMPLATES = Path(__file__).with_name("templates")
_HEAD_BYTES = 100_000  # the style sheets come before a page's kind
_ITEMS_AT_ONCE = 50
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
    """A table cell that needs more than a string: a tone, small print such as `± 0.1`, or a link."""

    text: str
    tone: Tone = "plain"
    detail: str = ""
    link: str = ""  # within the page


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
        return cls(jpeg(shrunk(rgb, width_px)), "image/jpeg", caption, per_row)

    @property
    def uri(self) -> str:
        return data_uri(self.data, self.media_type)


@dataclass(frozen=True)
class Drawing:
    """Inline SVG from `svg.py`. Two share a row."""

    kind: ClassVar[str] = "drawing"

    svg: Markup
    caption: str = ""


@dataclass(frozen=True)
class Widget:
    """A part with its own templates/`<name>.html`, `.css` and, if it has `data`, `_*.js` and `.js`."""

    kind: ClassVar[str] = "widget"

    name: str
    view: Mapping[str, Any]  # for its template
    data: Mapping[str, Any] | None = None  # for its script, as JSON
    loads_pictures: bool = False  # from files beside the page
    looks_for_files: bool = False  # beside the page

    @property
    def json(self) -> Iterator[Markup]:
        """Its data, with long lists in parts: they may hold all the pictures of a drive."""
        from jinja2.utils import htmlsafe_json_dumps

        dumps = partial(htmlsafe_json_dumps, allow_nan=False, separators=(",", ":"))
        yield Markup("{")
        for n, (key, value) in enumerate((self.data or {}).items()):
            yield Markup("," * bool(n)) + dumps(key) + Markup(":")
            if isinstance(value, list) and value:
                for first in range(0, len(value), _ITEMS_AT_ONCE):
                    yield Markup("," if first else "[") + dumps(value[first : first + _ITEMS_AT_ONCE])[1:-1]
            yield Markup("]") if isinstance(value, list) and value else dumps(value)
        yield Markup("}")

    @property
    def script(self) -> Markup:
        """It holds none of the user's text, so the page can allow it by its digest and no other."""
        files = [
            _TEMPLATES / "widget.js",
            *sorted(_TEMPLATES.glob(f"{self.name}_*.js")),
            _TEMPLATES / f"{self.name}.js",
        ]
        parts = (file.read_text(encoding="utf-8") for file in files)
        return Markup("(() => {\n" + "\n".join(parts) + "})();")


Block: TypeAlias = Text | Bullets | Code | Fact | Table | Picture | Drawing | Widget


@dataclass(frozen=True)
class Section:
    """One with no blocks is left out, and one with no title has no heading."""

    title: str
    blocks: Sequence[Block]
    lead: str = ""  # a sentence on how to read it
    is_folded: bool = False  # it opens on a click


@dataclass(frozen=True)
class Page:
    kind: str  # what sort of report it is, such as "Calibration"
    title: str
    sections: Sequence[Section]
    subtitle: str = ""

    def render(self) -> str:
        return b"".join(self._pieces()).decode()

    def save(self, path: Path) -> None:
        """Piece by piece: as one text, a long drive's page would take ten times its size in memory."""
        with replacing(path) as draft, draft.open("wb") as file:
            file.writelines(self._pieces())

    def _pieces(self) -> Iterator[bytes]:
        import jinja2  # late: a run with no report needs only `number`

        loader = jinja2.FileSystemLoader(_TEMPLATES)
        environment = jinja2.Environment(
            loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
        )
        widgets = [block for each in self.sections for block in each.blocks if isinstance(block, Widget)]
        pieces = environment.get_template("page.html").generate(
            page=self,
            sections=[section for section in self.sections if section.blocks],
            widgets=widgets,
            policy=_policy(widgets),
            release=__version__,
            version=PAGE_VERSION,
        )
        return (each.encode(errors="replace") for each in pieces)  # a file's name need not be valid UTF-8


def is_page(file: Path, kind: str) -> bool:
    """Whether any release wrote it as a report of this kind."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return f'<p class="kind">RampSight · {kind}</p>'.encode() in stream.read(_HEAD_BYTES)


def beside_page(kind: str, *names: str) -> Callable[[Path], list[str]]:
    """For `result_folder`'s `unlisted`: a `report.html` of this kind vouches for the files `names`."""
    return lambda folder: [REPORT, *names] if is_page(folder / REPORT, kind) else []


def jpeg(rgb: Pixels, quality: int = _JPEG_QUALITY) -> bytes:
    bgr = cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def data_uri(data: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def _policy(widgets: Sequence[Widget]) -> Markup:
    pictures = "data: file: 'self'" if any(each.loads_pictures for each in widgets) else "data:"
    digests = [hashlib.sha256(each.script.encode()).digest() for each in widgets if each.data is not None]
    scripts = " ".join(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests) or "'none'"
    files = "; object-src 'self'; frame-src 'self'" if any(each.looks_for_files for each in widgets) else ""
    return Markup(
        f"default-src 'none'; img-src {pictures}; style-src 'unsafe-inline'; script-src {scripts}{files}"
    )


def number(value: float | None, decimals: int = 2, unit: str = "", *, signed: bool = False) -> str:
    """A figure for people to read: `number(-7.43, 1, "°")` is `−7.4°`, and an unknown one is a dash."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    shown = round(value, decimals)
    sign = "−" if shown < 0 else "+" if signed and shown > 0 else ""
    return f"{sign}{abs(shown):.{decimals}f}{'' if unit in ('', '°') else ' '}{unit}"
