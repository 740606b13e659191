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
    with SetWriter(writer.folder) as writer:
        contact_sheet.write_contact_sheet(writer)
    return writer.folder


@pytest.fixture
def page(browser, folder):
    browser.open(folder / "contact-sheet.html")
    yield browser
    assert browser.complaints() == []


def save_into(page, folder):
    """Gives the seconds of the frames that training then reads."""
    page.press("d")
    [file] = page.wait_for(lambda: [each for each in page.downloads.glob("*.json") if each.stat().st_size])
    assert not (folder / file.name).exists(), "it would replace earlier decisions"
    shutil.move(file, folder)
    return [int(frame.time_s) for frame in read_set(folder)]


def store(file, from_s, to_s, version=1):
    stretch = {"recording": f"</script>{MARKUP}", "from_s": from_s, "to_s": to_s}
    file.write_text(json.dumps({"version": version, "rejected": [stretch]}))
    return file


def says(page, *texts):
    page.wait_for(lambda: all(text in page.text("#status") for text in texts))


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


def test_unsaved_decisions_outlive_a_reload_and_join_the_file_of_a_new_sheet(page, folder):
    page.press(Keys.RIGHT, "x")
    store(folder / "review.json", 0, 3)
    with SetWriter(folder) as writer:
        page.open(contact_sheet.write_contact_sheet(writer))
    says(page, "4 rejected", "Not saved yet")
    page.press("x")
    assert save_into(page, folder) == [2, 3, 4, 6]


def test_two_tabs_show_and_save_each_others_decisions(page, folder):
    first = page.driver.current_window_handle
    page.driver.switch_to.new_window("tab")
    page.driver.get((folder / "contact-sheet.html").as_uri())
    page.press(Keys.RIGHT, "x")
    page.driver.close()
    page.driver.switch_to.window(first)
    page.press("x")
    says(page, "2 rejected")
    assert save_into(page, folder) == [0, 1, 3, 4, 6]


def test_a_fresh_browser_names_the_sets_review_and_saves_beside_it(page, folder):
    store(folder / "review.json", 0, 1.5)
    page.open(folder / "contact-sheet.html")
    says(page, "The set also has review.json")
    page.press("x")
    assert save_into(page, folder) == [3, 4, 5, 6]


def test_it_calls_saved_only_what_lies_in_the_sets_folder(page, folder):
    page.press("x")
    assert save_into(page, folder) == [0, 1, 3, 4, 5, 6]
    says(page, "Downloaded, but not in force")
    page.value_of("dispatchEvent(new Event('focus'))")
    says(page, "Saved in the set's folder")
    page.press("u")
    says(page, "0 rejected", "Not saved yet")
    assert save_into(page, folder) == [0, 1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("version", "said"), [(1, "3 rejected. Not saved"), (3, "1 rejected. old.json is not")]
)
def test_an_opened_review_joins_the_decisions_on_the_page(page, tmp_path, version, said):
    page.press("x")
    page.find("#file").send_keys(str(store(tmp_path / "old.json", 0, 1.5, version)))
    says(page, said)


def test_it_fits_a_phone(page, folder):
    page.open(folder / "contact-sheet.html", width=375)
    page.find("#reject").click()
    assert "1 rejected" in page.text("#status")
    assert page.value_of("document.documentElement.scrollWidth") <= 375
