"""A run's report in a real browser."""

from dataclasses import replace

import pytest
from selenium.webdriver import Keys
from visits import START_S, estimate_at, visit

from rampsight.core import ImuSample, Pose, RampMap, Rig
from rampsight.replay import run
from rampsight.reports.drive.log import DriveLog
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


@pytest.mark.parametrize("selector", [".mark.level-1", ".mark.driven"])
def test_a_drag_that_starts_on_a_bar_stays_where_it_ends(page, selector):
    bar = page.find(selector)
    middle_s = {".mark.level-1": 15, ".mark.driven": 8}[selector]
    page.actions().click_and_hold(bar).move_by_offset(15, 0).move_by_offset(15, 0).release().perform()
    assert seconds(page) == pytest.approx(middle_s + 36 * 30 / page.find("#axis").size["width"], abs=0.2)


def test_a_drag_goes_on_outside_the_timeline_and_ends_with_the_release(page):
    axis = page.find("#axis")
    page.actions().click_and_hold(axis).move_by_offset(axis.size["width"] // 4, -400).release().perform()
    page.actions().move_to_element(axis).perform()
    assert seconds(page) == pytest.approx(27, abs=0.25)


@pytest.mark.parametrize("selector", ["#forward", "#show-mask"])
def test_space_plays_after_a_click_on_a_control(page, selector):
    page.actions().click(page.find(selector)).perform()
    is_checked = page.find("#show-mask").is_selected()
    page.press(" ")
    assert page.text("#play") == "Pause" and page.find("#show-mask").is_selected() == is_checked


def test_space_presses_a_button_that_was_reached_by_tab(page):
    page.value_of("document.getElementById('back').focus()")
    page.press(Keys.TAB, " ")
    assert (page.text("#play"), seconds(page)) == ("Play", 0.1)


def test_the_timeline_and_its_legend_fit_a_laptops_window(page, report):
    page.open(report, width=1280, height=800)
    assert page.value_of("document.querySelector('.legend').getBoundingClientRect().bottom") <= 800
    assert all(each in page.text(".legend") for each in ("grade", "pitch", "next ramp", "driven", "fault"))


def test_a_level_in_doubt_says_so(page, report):
    assert "99 % sure" in page.text(".blocks") and not page.find_all(".doubtful")
    page.open(report, fragment="#t=13")
    assert page.text("#sure.doubtful") == "60 % sure" and page.find(".chart path.sure").get_attribute("d")


def page_of(folder, ramps):
    """A second for each of these ramps, listed to a standing car."""
    log = DriveLog(Rig(), START_S)
    for second, changes in enumerate(ramps):
        estimate = estimate_at(0)
        ramp = replace(estimate.ramps[0], **changes)
        log.add_measurement(ImuSample(START_S + second, (0, 0, 0), (0, 0, 0)), Pose())
        log.add_estimate(replace(estimate, time_s=START_S + second, ramps=(ramp,)))
    drive_page("drive", log, RampMap(), log.rig, [], {}).save(folder / "report.html")
    return folder / "report.html"


def test_a_ramp_is_said_to_be_where_it_is_and_charted_from_its_first_listing(browser, tmp_path):
    bumper_m = Rig().bumper_m
    ramps = {
        "9.9 m to the left": {"entry_m": (bumper_m + 0.5, 9.9, 0), "distance_m": 0.5, "state": "seen"},
        "2.0 m ahead": {"entry_m": (bumper_m + 2, 0, 0), "distance_m": 2.0},
        "entering": {"entry_m": (bumper_m - 1.1, 0, 0), "distance_m": -1.1},
        "5.0 m behind": {"entry_m": (bumper_m - 5, 0, 0), "distance_m": -5.0, "state": "seen"},
    }
    browser.open(page_of(tmp_path, ramps.values()))
    assert browser.text(".chart.ahead small") == "10 m"
    for said in ramps:
        assert f"Ramp 1 up, {said}" in browser.text("#ramps")
        browser.press(Keys.RIGHT)


def test_on_a_real_drive_each_link_to_a_ramp_shows_it_under_the_car(browser, data, tmp_path):
    def is_ramp_beside_the_car():
        canvas = "document.getElementById('above')"
        place = f"{canvas}.width / 2 + 1.25 * {canvas}.height / 40, 0.68 * {canvas}.height"
        red, green, _, alpha = browser.value_of(
            f"[...{canvas}.getContext('2d').getImageData({place}, 1, 1).data]"
        )
        return alpha > 0 and green > 2 * red

    report = run(data / "garage/drive-down", out=tmp_path).report
    browser.open(report)
    links = browser.find_all(".mark.driven, a:has(.ramp), a:has(.badge), td:first-child a")
    assert len(links) > 8 and not is_ramp_beside_the_car()
    for address in {link.get_dom_attribute("href") for link in links}:
        browser.open(report, fragment=address)
        assert browser.text("#state") == "On a ramp" and "under the car" in browser.text("#ramps")
    for address in ("#t=28", "#t=66"):
        browser.open(report, fragment=address)
        assert is_ramp_beside_the_car()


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
