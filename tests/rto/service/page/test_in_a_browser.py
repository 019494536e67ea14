"""What an operator sees, in Chromium, on a desktop and on a phone. PICTURES=FOLDER keeps screenshots."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack

import browsing
import pytest

from arteo.rto.service.page.view.numbers import moment
from support import ROOT

HOUR = 3600
AMPERES_A_NEWTON_METRE = 1 / 0.165
RED, AMBER = "rgb(183, 28, 28)", "rgb(245, 180, 0)"
VISIBLE_NOTICES = """() => [...document.querySelectorAll('.notice')].filter(n => n.offsetParent).map(n => (
    {text: n.innerText, colour: getComputedStyle(n).backgroundColor, bottom: n.getBoundingClientRect().bottom}
))"""
SERVICE = """
import sys, pathlib, pandas
from plants.control_room import ControlRoom
room = ControlRoom("motor", pathlib.Path(sys.argv[1]), lag=5, inputs=pandas.DataFrame({"reference": [150.0]}))
room.serve()
room.until("controlling")
print("controlling", flush=True)
sys.stdin.read()
"""


class Screen:
    def __init__(self, page):
        self.page, self.complaints = page, []
        page.on("pageerror", lambda error: self.complaints.append(error))
        page.on("console", lambda line: "Content Security" in line.text and self.complaints.append(line.text))

    def renew(self):
        """As its timer would."""
        self.page.evaluate("renew()")
        return self

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def number(self, selector):
        return float(self.text(selector).split()[0].replace(",", ""))

    def notice(self, words):
        """Its colour. It must be whole on the first screen."""
        [found] = [each for each in self.page.evaluate(VISIBLE_NOTICES) if words in each["text"]]
        assert found["bottom"] <= self.page.viewport_size["height"]
        return found["colour"]

    @property
    def colours(self):
        return {each["colour"] for each in self.page.evaluate(VISIBLE_NOTICES)} & {RED, AMBER}


@pytest.fixture(scope="module")
def both():
    if browsing.CHROMIUM is None:
        pytest.skip("there is no Chromium on PATH")
    with browsing.chromium() as browser:
        yield [Screen(browser.new_page(viewport=size)) for size in (browsing.DESKTOP, browsing.PHONE)]


@pytest.fixture
def servers():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def show(both, servers, request):
    def open_on_both(journal, now=time.time):
        url = servers.enter_context(browsing.served(journal, now))
        for screen in both:
            screen.page.goto(url)
        return both

    yield open_on_both
    for screen in both:
        page, width = screen.page, screen.page.viewport_size["width"]
        if folder := os.environ.get("PICTURES"):
            page.screenshot(path=f"{folder}/{request.node.name}-{width}.png")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(
            "[...document.querySelectorAll('#plant .table')].every(t => t.scrollWidth <= t.clientWidth)"
        )
        assert screen.complaints == []
        page.goto("about:blank")


def row(section, name, cell):
    return f'#{section} tbody[data-key="{name}"] .{cell}'


def test_a_killed_service_gives_no_sign_of_life_and_its_values_are_stale(show, tmp_path):
    command, later = [sys.executable, "-c", SERVICE, tmp_path / "j"], [0]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT / "benchmarks", **pipes) as service:
        assert service.stdout.readline() == "controlling\n"
        began = time.time()
        screens = show(tmp_path / "j", lambda: began + later[0])
        for screen in screens:
            assert (
                screen.notice("In control")
                and not screen.colours
                and "Stale" not in screen.text("#setpoints")
            )
        service.kill()
    later[0] = 13 * 60
    for screen in screens:
        assert screen.renew().notice("No sign of life since") == RED
        assert any(moment(began - ago)[-8:] in screen.text("#head") for ago in range(5))
        assert "13 min ago" in screen.text("#head") and "by hand" in screen.text("#head")
        assert "Stale" in screen.text("#setpoints") and "Stale" in screen.text("#limits")
        assert screen.page.title().startswith("No sign of life")


def test_a_page_that_loses_its_server_says_so_by_itself(show, servers, motors):
    room = motors(150)
    room.until("controlling")
    screens = show(room.journal)
    servers.close()
    for screen in screens:
        screen.page.wait_for_selector("#lost")
        assert screen.notice("No sign of life since") == RED
        assert "In control" not in screen.text("#banner") and "Stale" in screen.text("#limits")


def test_a_plant_past_its_limit_in_manual_shows_its_own_value_apart_from_the_advice(show, motors):
    room = motors(240)
    room.run(3 * HOUR)
    room.nodes["enable"], room.plant.point["reference"] = False, 100.0
    room.step()
    room.nodes["torque[1]"] = 255 / AMPERES_A_NEWTON_METRE - room.nodes["torque[2]"]
    room.run(HOUR)
    for screen in show(room.journal):
        assert screen.notice("The plant is past a limit") == RED and screen.notice("enable is off")
        assert re.search(r"max_current is 25\d\.\d A against 225\.6 A\.\s+Bring", screen.text("#banner"))
        assert screen.number(row("limits", "max_current", "value")) == pytest.approx(255, abs=5)
        assert screen.number(row("limits", "max_current", "room")) == pytest.approx(225.6 - 255, abs=5)
        assert screen.number(row("limits", "max_current", "advised")) == pytest.approx(100, abs=5)
        advised, written, actual = (
            sum(screen.number(row("setpoints", f"torque[{i}]", cell)) for i in (1, 2))
            * AMPERES_A_NEWTON_METRE
            for cell in ("advised", "written", "value")
        )
        assert (advised, written, actual) == pytest.approx((100, 221, 255), abs=6)


def test_the_banner_follows_the_advice(show, motors):
    room = motors(200, closed_loop=False)
    room.until("advising")
    screens = show(room.journal)
    room.plant.point["reference"] = 100.0
    room.step()
    room.until("advising")
    for screen in screens:
        assert screen.renew().notice("Advising only") and not screen.colours
        advised = {i: screen.text(row("setpoints", f"torque[{i}]", "advised")) for i in (1, 2)}
        assert f"The advice is torque[1] = {advised[1]} N·m, torque[2] = {advised[2]} N·m" in screen.text(
            "#head"
        )
        assert sum(map(float, advised.values())) * AMPERES_A_NEWTON_METRE == pytest.approx(100, abs=5)
        assert screen.text(row("setpoints", "torque[1]", "written")) == "–"


def test_moves_by_hand_in_advisory_mode_are_no_benefit(show, motors):
    room = motors(100, closed_loop=False)
    room.run(HOUR)
    room.nodes["torque[1]"] = 1.5  # which meets the reference
    room.run(2 * HOUR)
    for screen in show(room.journal):
        assert [screen.text(figure) for figure in ("#total", "#rate", "#share")] == ["None", "–", "0 %"]
        assert "only while the service controls" in screen.text("#basis")
        assert re.search(r"Advising only\s+3\.0 h\s+100 %", screen.text("#causes"))


def test_a_spell_with_enable_off_leaves_the_benefit_as_it_was(show, motors):
    room = motors(100)
    room.run(2 * HOUR)
    room.nodes["enable"] = False
    room.step()
    screens = show(room.journal)
    before = screens[0].number("#total")
    room.nodes["torque[1]"] = room.nodes["torque[2]"] = 0.0
    room.run(HOUR)
    for screen in screens:
        assert screen.renew().number("#total") == before == pytest.approx(82**2 * 1.45, rel=0.1)
        assert screen.text("#total").endswith("A²·h") and screen.text("#share") == "66.7 %"


def test_a_closed_loop_is_in_control_while_it_settles(show, motors):
    room = motors(150)
    room.until("controlling")
    room.until("settling")
    for screen in show(room.journal):
        assert screen.text("#head strong") == "In control" and not screen.colours
        assert "Waiting for" in screen.text("#head") and screen.text("#share") == "100 %"


def test_a_loop_in_manual_is_a_warning_that_says_what_to_do(show, motors):
    room = motors(150)
    room.until("controlling")
    room.nodes["torque[2] remote"] = False
    room.run(HOUR)
    for screen in show(room.journal):
        assert screen.notice("torque[2] is not in a remote mode") == AMBER
        assert screen.notice("Put the loop back in its remote mode") and screen.notice("Partly in control")
        assert "loop_held" not in screen.text("body") and "A loop does not follow" in screen.text("#events")


def test_a_limit_on_a_sum_has_its_value_its_unit_a_trend_and_a_line(show, motors):
    room = motors(240)
    room.run(3 * HOUR)
    room.stop()
    room.run(HOUR)
    room.serve()
    room.run(HOUR)
    for screen in show(room.journal):
        assert screen.text(row("limits", "max_current", "bound")) == "≤\xa0225.6" and not screen.colours
        assert screen.text('#limits tbody[data-key="max_current"] th') == "max_current A"
        assert screen.number(row("limits", "max_current", "value")) == pytest.approx(222, abs=6)
        chart = screen.page.locator('figure[data-key="Limits max_current"]')
        line, trend, gap = (
            chart.locator(f"path.{kind}").bounding_box() for kind in ("limit", "value", "gap")
        )
        assert line["y"] == pytest.approx(trend["y"], abs=15) and trend["height"] > 60
        assert gap["width"] == pytest.approx(trend["width"] / 5, rel=0.1)
        assert chart.locator("path.value").get_attribute("d").count("M") == 2
        assert chart.locator("text").first.bounding_box()["height"] >= 11
        screen.page.click("nav >> text=1 h")
        screen.page.wait_for_selector("nav [aria-current]:text('1 h')")
        assert chart.locator("path.value").get_attribute("d").count("M") == 1


def test_a_selection_and_a_scrolled_table_stay_while_the_page_is_renewed(show, motors):
    room = motors(150)
    room.run(HOUR)
    screens = show(room.journal)
    for screen in screens:
        screen.page.locator("#events li p").last.select_text()
        screen.page.evaluate("document.querySelector('#margins').scrollLeft = 60; scrollTo(0, 300)")
    place = "[getSelection().toString(), document.querySelector('#margins').scrollLeft]"
    before = [(screen.page.evaluate(place), screen.text("#setpoints")) for screen in screens]
    assert before[0][0][0] and before[1][0][1] == 60
    room.plant.point["reference"], room.nodes["torque[1] remote"] = 110.0, False
    room.run(2 * HOUR)
    for screen, (kept, setpoints) in zip(screens, before, strict=True):
        screen.page.wait_for_selector(".notice.warning")  # by its own timer
        assert screen.page.evaluate(place) == kept and screen.text("#setpoints") != setpoints
        assert screen.page.evaluate("scrollY") >= 300
        renewed = screen.renew().text("main")
        screen.page.reload()
        assert screen.text("main") == renewed


def test_reasons_are_those_of_the_setpoints_beside_them_and_zero_is_zero(show, motors):
    room = motors(0)
    room.until("controlling")
    screens = show(room.journal)
    for screen in screens:
        assert screen.text(row("setpoints", "torque[1]", "advised")) == "0.00"
        assert "at its lower bound" in screen.text(row("setpoints", "torque[1]", "why"))
        assert not re.search(r"\de-\d|→|entries|-0\.0+\b", screen.text("body"))
    room.plant.point["reference"] = 200.0
    while not room.nodes["torque[1]"] > 1:
        room.step()
    for screen in screens:
        advised = screen.renew().number(row("setpoints", "torque[1]", "advised"))
        assert advised == pytest.approx(room.nodes["torque[1]"], abs=0.006)
        assert "at its lower bound" not in screen.text(row("setpoints", "torque[1]", "why"))


def test_stopping_the_service_does_not_calm_an_alarm(show, motors):
    room = motors(150)
    room.until("controlling")
    room.offsets["current_2"] = float("nan")
    room.until("bad_data")
    screens = show(room.journal)
    for screen in screens:
        assert screen.notice("Bad data") == RED and screen.text(row("limits", "max_current", "value")) == "–"
    room.stop()
    for screen in screens:
        assert screen.renew().notice("Stopped at") == AMBER and screen.notice("current_2") == RED
        assert "Stale" in screen.text("#setpoints")


def test_a_meter_that_is_set_aside_is_marked_in_its_row_and_its_trend(show, motors):
    room = motors(150)
    room.run(4 * HOUR)
    room.offsets["current_1"] = -30.0
    room.until("change_pending")
    room.run(HOUR / 2)
    for screen in show(room.journal):
        assert screen.notice("Check the sensor. Only if it is right, switch enable off and on.") == RED
        assert "current_1, which is in doubt" in screen.text(row("limits", "max_current", "why"))
        assert "Set aside: it read" in screen.text(row("meters", "current_1", "why"))
        assert screen.page.locator("figure:has(path.aside)").get_attribute("data-key") == "Meters current_1"
