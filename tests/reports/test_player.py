"""A run's report in a real browser."""

import pytest
from selenium.webdriver import Keys
from visits import visit

from rampsight.reports.drive.report import drive_page

MARKUP = "</script><img src=x onerror=alert(1)><!--'\"&"
GREY = """(() => {
  const pen = document.createElement("canvas").getContext("2d");
  pen.drawImage(document.getElementById("picture"), 0, 0);
  return pen.getImageData(0, 0, 1, 1).data[0];
})()"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Markup is in its name, its notes, its settings and the fault's word, which reaches the script."""
    log, ramps = visit(word=MARKUP)
    path = tmp_path_factory.mktemp("report") / "report.html"
    drive_page(MARKUP, log, ramps, log.rig, [f"The topic is /{MARKUP}"], {"input": MARKUP}).save(path)
    return path


@pytest.fixture
def page(browser, report):
    browser.open(report)
    yield browser
    assert browser.complaints() == []


def seconds(page):
    return float(page.text("#time").split()[0])


def views(page):
    return page.find("#mask path").get_attribute("d"), page.value_of(
        "document.getElementById('above').toDataURL()"
    )


def test_scrubbing_moves_the_picture_its_mask_the_top_view_and_the_figures_together(page):
    before, axis = views(page), page.find("#axis")
    page.value_of("document.getElementById('player').scrollIntoView()")
    page.actions().click_and_hold(axis).move_by_offset(axis.size["width"] // 4, 0).release().perform()
    assert seconds(page) == pytest.approx(27, abs=0.25)
    readings = [page.text(f"#{name}") for name in ("level", "grade", "state", "surroundings")]
    assert readings == ["2", "+4.3°", "On a ramp", "Car park"]
    assert "Ramp 3 up, under the car" in page.text("#ramps")
    assert all(old != new for old, new in zip(before, views(page), strict=True))
    page.wait_for(lambda: page.value_of(GREY) == pytest.approx(4 * 27, abs=2))


def test_keys_step_leap_and_visit_the_marks(page):
    page.press(Keys.RIGHT, Keys.RIGHT, Keys.RIGHT, Keys.LEFT)
    assert seconds(page) == 0.2
    page.actions().key_down(Keys.SHIFT).send_keys(Keys.RIGHT).key_up(Keys.SHIFT).perform()
    assert seconds(page) == 5.2
    page.press("nnnp")
    assert (seconds(page), page.text("#level")) == (10, "1")
    page.press("m")
    assert not page.find("#mask").is_displayed()


def test_space_plays_and_pauses(page):
    page.press(" ")
    page.wait_for(lambda: seconds(page) > 0.3)
    page.press(" ")
    assert page.text("#play") == "Play" and seconds(page) < 35


@pytest.mark.parametrize(
    ("selector", "time_s"),
    [(".mark.driven[title^='Ramp 2']", 16), (".mark.level-3", 30), (".stack .badge", 6), ("td a", 6)],
)
def test_a_click_on_a_ramp_or_a_level_jumps_there(page, selector, time_s):
    page.actions().click(page.find(selector)).perform()
    assert seconds(page) == time_s


def test_a_click_on_a_fault_shows_it_and_markup_stays_text(page):
    page.find(".mark.fault").click()
    assert (seconds(page), page.text("#health .faulty"), page.text("h1")) == (22, f"camera {MARKUP}", MARKUP)
    assert not page.find_all("img[onerror]")


def test_an_address_can_name_a_moment(browser, report):
    browser.open(report, fragment="#t=12.5")
    assert seconds(browser) == 12.5


def test_it_fits_a_phone(page, report):
    page.open(report, width=375)
    assert page.value_of("document.documentElement.scrollWidth") <= 375
    assert page.find("#picture").size["width"] > 280


def test_without_javascript_the_timeline_the_plans_and_the_tables_remain(browser, report):
    with browser.without_javascript():
        browser.open(report)
        assert not browser.find("#play").is_displayed()
        assert [each.text for each in browser.find_all(".mark.driven")] == ["1", "2", "3"]
        assert [each.text for each in browser.find_all(".plans figcaption a")] == [
            f"Level {n}" for n in (3, 2, 1, 0)
        ]
        assert "up from level 2 to 3" in browser.text("main")
