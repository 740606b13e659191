"""Drawings as inline SVG. They cost far less to make than `plots.chart`, and can hold links."""

import io
import math
import zlib
from collections.abc import Iterable

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike
from PIL import Image as Pillow

from ..core.arrays import Floats, Pixels
from .page import data_uri, number

Span = tuple[float, float]

_PLOT_WIDTH = 550  # half a page, so that its text is as large as the page's
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 14, 26, 46  # room for the axes' text, which is larger on a phone


def tag(name: str, *content: str | None, **attributes: object) -> Markup:
    """`tag("text", "a < b", class_="note", text_anchor="end")`. Whatever is not Markup stays text."""
    written = Markup().join(
        Markup(' {}="{}"').format(key.rstrip("_").replace("_", "-"), _short(value))
        for key, value in attributes.items()
        if value is not None
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, written, Markup().join(filter(None, content)))


def canvas(width: float, height: float, label: str, parts: Iterable[str | None]) -> Markup:
    box = f"0 0 {width:.0f} {height:.0f}"
    return tag("svg", *parts, class_="drawing", viewBox=box, aria_label=label, style=f"--units: {width:.0f}")


def trace(points: ArrayLike) -> str:
    """The `d` of a path through points (N, 2). It lifts the pen at NaN."""
    steps, pen = [], "M"
    for x, y in np.asarray(points, float).reshape(-1, 2).tolist():
        if not math.isfinite(x + y):
            pen = "M"
        elif (step := f"{x:.1f} {y:.1f}") != (steps[-1][1:] if pen == "L" else None):
            steps.append(pen + step)
            pen = "L"
    return "".join(steps)


def png(indices: Pixels, rgba: Pixels) -> bytes:
    """A picture whose pixels are rows of the palette `rgba`."""
    picture, stream = Pillow.fromarray(np.ascontiguousarray(indices)), io.BytesIO()
    picture.putpalette(rgba.tobytes(), "RGBA")
    picture.save(stream, "PNG", compress_type=zlib.Z_RLE)  # quick, and good on mostly empty pictures
    return stream.getvalue()


def image(data: bytes, corners: Floats) -> Markup:
    """A PNG with its top left, top right and bottom left corner at these points."""
    matrix = " ".join(f"{each:.2f}" for each in np.ravel([*(corners[1:] - corners[0]), corners[0]]))
    place = {"width": 1, "height": 1, "preserveAspectRatio": "none", "transform": f"matrix({matrix})"}
    return tag("image", href=data_uri(data, "image/png"), **place)


def ticks(span: Span, most: int) -> list[tuple[float, str]]:
    """Round values in a span, and their labels."""
    rough = (span[1] - span[0]) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= rough)
    decimals = max(0, -math.floor(math.log10(step)))
    counts = range(math.ceil(span[0] / step), math.floor(span[1] / step) + 1)
    return [(count * step, number(count * step, decimals)) for count in counts]


class Plot:
    """Two axes, and what is drawn between them. With no `height`, both have one scale."""

    def __init__(self, x: Span, y: Span, labels: tuple[str, str], height: float | None = None) -> None:
        self._x, self._y, self._labels = x, y, labels
        width = _PLOT_WIDTH - _LEFT - _RIGHT
        self._size = width, height or width * (y[1] - y[0]) / (x[1] - x[0])
        self._parts: list[Markup] = []

    def place(self, points: ArrayLike) -> Floats:
        (left, right), (bottom, top) = self._x, self._y
        return (np.asarray(points)[..., :2] - (left, top)) / (right - left, bottom - top) * self._size

    def line(self, points: ArrayLike, style: str) -> None:
        self._parts.append(tag("path", d=trace(self.place(points)), class_=f"line {style}"))

    def area(self, points: ArrayLike, style: str) -> None:
        self._parts.append(tag("path", d=trace(self.place(points)) + "Z", class_=f"area {style}"))

    def dots(self, points: ArrayLike, style: str) -> None:
        places = np.unique(np.rint(self.place(points)).astype(int), axis=0).tolist()
        self._parts.append(tag("path", d="".join(f"M{x} {y}h0" for x, y in places), class_=f"dots {style}"))

    def fill(self, data: bytes) -> None:
        """With a PNG that spans both axes."""
        self._parts.append(image(data, np.array([(0, 0), (1, 0), (0, 1)]) * self._size))

    def label(self, text: str, point: ArrayLike) -> None:
        x, y = self.place(point)
        self._parts.append(tag("text", text, x=x, y=y - 8, class_="note"))

    def svg(self) -> Markup:
        width, height = self._size
        axes = [
            tag("text", self._labels[0], x=width, y=height + _BOTTOM - 6, text_anchor="end"),
            tag("text", self._labels[1], x=-_LEFT, y=-11),
        ]
        for value, text in ticks(self._x, 8):
            x = self.place((value, 0))[0]
            axes += [tag("path", d=f"M{x:.1f} 0V{height:.1f}", class_="grid")]
            axes += [tag("text", text, x=x, y=height + 18, text_anchor="middle")]
        for value, text in ticks(self._y, 6):
            y = self.place((0, value))[1]
            axes += [tag("path", d=f"M0 {y:.1f}H{width}", class_="grid")]
            axes += [tag("text", text, x=-6, y=y + 4, text_anchor="end")]
        clipped = tag("svg", *self._parts, width=width, height=height)
        whole = tag("g", *axes, clipped, transform=f"translate({_LEFT} {_TOP})")
        return canvas(_PLOT_WIDTH, height + _TOP + _BOTTOM, " against ".join(self._labels[::-1]), [whole])


def _short(value: object) -> object:
    return f"{value:.1f}" if isinstance(value, float) else value
