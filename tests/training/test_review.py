"""The contact sheet in a real browser."""

import json
import shutil

import numpy as np
import pytest
from selenium.webdriver import Keys
from toy_sets import toy_frame

from rampsight.datasets.labelled import SetWriter, read_set
from rampsight.training.labelling import contact_sheet

MARKUP = "<script>&'\""
QUALITIES = [0.9, 0.8, 0.1, 0.7, 0.95, 0.3, 0.85]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Only three of its pictures are in the sheet itself."""
    monkeypatch.setattr(contact_sheet, "_WEAKEST", 2)
    monkeypatch.setattr(contact_sheet, "_SPREAD", 1)
    with SetWriter(tmp_path / "set") as writer:
        for second, quality in enumerate(QUALITIES):
            writer.add(
                f"</script>{MARKUP}",
                second + 0.25,
                *toy_frame(np.random.default_rng(second)),
                quality=quality,
            )
    contact_sheet.write_contact_sheet(writer)
    return writer.folder


@pytest.fixture
def page(browser, folder):
    browser.open(folder / "contact-sheet.html")
    yield browser
    assert browser.complaints() == []


def save_into(page, folder):
    file = page.downloads / "review.json"
    page.press("d")
    page.wait_for(lambda: file.exists() and file.stat().st_size)
    shutil.move(file, folder)
    return [int(frame.time_s) for frame in read_set(folder)]


def test_it_steps_from_the_weakest_frame_and_shows_each_picture_with_its_mask(page):
    for quality in sorted(QUALITIES):
        assert (
            page.text("#name")
            == f"</script>{MARKUP} · {QUALITIES.index(quality)}.250 s · quality {quality:.2f}"
        )
        page.wait_for(lambda: page.find("#picture").get_property("naturalWidth") == 192)
        page.press(Keys.RIGHT)
    assert page.find("#mask path:last-child").size["width"] > 100
    page.press("m")
    assert not page.find("#mask").is_displayed()


def test_a_rejected_frame_and_a_stretch_are_saved_and_obeyed_and_nothing_is_deleted(page, folder):
    files = set(folder.rglob("*"))
    page.press("x", "s", Keys.LEFT, "s")
    assert "3 rejected. Not saved yet." in page.text("#status")
    assert save_into(page, folder) == [0, 1, 3, 6]
    assert set(folder.rglob("*")) == files | {folder / "review.json"}


def test_a_frame_is_restored_from_the_middle_of_a_stretch_and_a_decision_is_undone(page, folder):
    page.press("o", "s", *[Keys.RIGHT] * 3, "s", Keys.LEFT, "x", *[Keys.LEFT] * 4, "x", "u")
    assert save_into(page, folder) == [0, 1, 4, 6]


def test_decisions_outlive_a_reload_and_a_new_sheet_starts_from_the_file(page, folder):
    page.press("x")
    page.open(folder / "contact-sheet.html")
    assert "1 rejected" in page.text("#status")
    others = {"recording": "monday", "from_s": 1, "to_s": 2}
    review = {"version": 1, "rejected": [others, {"recording": f"</script>{MARKUP}", "from_s": 0, "to_s": 3}]}
    (folder / "review.json").write_text(json.dumps(review))
    page.open(contact_sheet.write_contact_sheet(SetWriter(folder)))
    assert "3 rejected" in page.text("#status")
    (folder / "review.json").unlink()
    assert save_into(page, folder) == [3, 4, 5, 6]
    assert others in json.loads((folder / "review.json").read_text())["rejected"]


@pytest.mark.parametrize(("version", "said"), [(1, "7 rejected"), (2, "is not a review of version 1")])
def test_a_saved_review_can_be_opened(page, tmp_path, version, said):
    stretch = {"recording": f"</script>{MARKUP}", "from_s": 0, "to_s": 9}
    (tmp_path / "old.json").write_text(json.dumps({"version": version, "rejected": [stretch]}))
    page.find("#file").send_keys(str(tmp_path / "old.json"))
    page.wait_for(lambda: said in page.text("#status"))


def test_it_fits_a_phone(page, folder):
    page.open(folder / "contact-sheet.html", width=375)
    page.find("#reject").click()
    assert "1 rejected" in page.text("#status")
    assert page.value_of("document.documentElement.scrollWidth") <= 375
