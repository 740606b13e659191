import re

import cv2
import numpy as np
import pytest

from rampsight.reports.page import Bullets, Cell, Code, Fact, Page, Picture, Section, Table, Text, number
from rampsight.reports.plots import chart

MARKUP = '"><script>{{ 7 * 7 }}</script>'


def page_of(text):
    picture = Picture.of_image(np.zeros((9, 16, 3), np.uint8), text)
    table = Table([text], [[text], [Cell(text, "bad", text)]], text)
    blocks = [Text(text), Bullets([text]), Code(text), Fact(text, text, text), table, picture]
    return Page(text, text, [Section(text, blocks, text)], text).render()


def test_markup_in_any_field_stays_text():
    html = page_of(MARKUP)
    assert "<script" not in html
    assert (
        html.count("&#34;&gt;&lt;script&gt;{{ 7 * 7 }}") == page_of("plain words").count("plain words") > 15
    )


def test_a_page_links_to_nothing_outside_itself():
    links = re.findall(r'(?:src|href)="(.*?)"', page_of("x"))
    assert links and all(link.startswith(("data:", "#")) for link in links)


def test_a_section_with_no_blocks_is_left_out():
    assert "Absent" not in Page("Run", "x", [Section("Absent", [])]).render()


def test_a_file_name_that_is_not_utf8_can_be_saved(tmp_path):
    Page("Run", "caf\udce9", []).save(tmp_path / "page.html")
    assert "<h1>caf?</h1>" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_dollars_in_a_chart_are_no_formula():
    svg = chart(lambda figure: figure.subplots().set_title(r"$\nope$ <b>")).data.decode()
    assert r"$\nope$ &lt;b&gt;" in svg


def test_a_large_picture_is_shrunk_and_keeps_its_colours():
    picture = Picture.of_image(np.full((1000, 2000, 3), (250, 0, 0), np.uint8), width_px=200)
    bgr = cv2.imdecode(np.frombuffer(picture.data, np.uint8), cv2.IMREAD_COLOR)
    assert bgr.shape == (100, 200, 3)
    np.testing.assert_allclose(bgr[0, 0], (0, 0, 250), atol=3)


@pytest.mark.parametrize(
    ("value", "text"), [(7.43, "+7.4 m"), (-7.46, "−7.5 m"), (-0.01, "0.0 m"), (None, "–"), (np.nan, "–")]
)
def test_numbers_read_well(value, text):
    assert number(value, 1, "m", signed=True) == text
