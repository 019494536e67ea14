"""Forecasts from arrays and from dated files, on a connection of our own."""

import os
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from arteo.rto import Controller
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.clock import Clock
from arteo.rto.service.config import read_config
from arteo.rto.service.settings import SettingError
from support import reservoir

START = datetime(2026, 3, 2, 10, 20, tzinfo=UTC)
PRICES = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]
ARRAY = Tag("price", step=3600)


class Site:
    def __init__(self, price=ARRAY, **inputs):
        self.now = 0.0
        self.nodes = {"flow": Reading(4.0), "tank": Reading([99.0, 10.0])}
        self.nodes |= {"price": Reading(PRICES, time=START), "demand": Reading([4.0] * 6)}
        inputs = {"level": Tag("tank", index=1), "price": price, "demand": Tag("demand", step=3600)} | inputs
        tags = Tags(decisions={"flow[0]": "flow"}, inputs=inputs, unknowns={"power[0]": "power"})
        self.controller = Controller(reservoir.problem(), reservoir.seeds())
        clock = Clock(lambda: self.now, lambda: START + timedelta(seconds=self.now))
        timing = Timing(every=1, settle=0, window=2, stale_after=1e9)
        self.service = Service(self.controller, lambda: self, tags, timing, clock=clock)

    def read(self, nodes):
        readings = self.nodes | {"power": Reading(5.0 + 0.001 * (self.now % 2))}
        return {node: readings[node] for node in nodes}

    def write(self, values):
        return {}

    def close(self):
        pass

    def after(self, hours=0):
        """The status after a trigger, or after some polls without one."""
        self.now += 3600 * hours
        step = self.controller.state.step
        for poll in range(12):
            self.now += 1
            status = self.service.step()
            if poll > 1 and self.controller.state.step > step:
                break
        return status

    @property
    def prices(self):
        return self.controller.state.point[-12:-6].tolist()


def test_an_array_gives_every_step_and_an_element_one_input():
    site = Site(**{"price[0]": Tag("tank", index=0)})
    assert not site.after().alarm
    assert site.prices == [99.0, *PRICES[1:6]] and site.controller.state.point[6] == 10.0


def test_a_stale_array_is_moved_on_then_filled_and_at_last_refused(caplog):
    site = Site()
    assert "stale" not in site.after(1.2).message and site.prices == PRICES[:6]
    status = site.after(2)
    assert not status.alarm and site.prices == [4, 5, 6, 7, 8, 8]
    words = "the forecast of price is stale by 3 step(s), and lacks 1 step(s) from price[5] on"
    assert words in status.message and caplog.text.count(words) == 1
    status = site.after(5)
    assert (
        status.state == "bad_data"
        and "is stale by 8 step(s), and has no value for price[0]" in status.message
    )


@pytest.mark.parametrize(
    ("node", "reading", "words"),
    [
        (
            "demand",
            Reading([float("nan"), 4, 4, 4, 4, 4]),
            "the forecast of demand has no value for demand[0]",
        ),
        ("demand", Reading(4.0), "the forecast of demand is 4.0, not an array"),
        ("demand", Reading([4.0] * 6, "BadSensorFailure"), "demand has quality BadSensorFailure"),
        ("tank", Reading([10.0]), "level has quality unfit: its array has only 1 element"),
        ("price", Reading(PRICES, time=START - timedelta(hours=3)), "over 7200 s old (max_age)"),
    ],
)
def test_nothing_is_made_up_that_the_present_step_rests_on(node, reading, words):
    site = Site(Tag("price", step=3600, max_age=7200))
    site.nodes[node] = reading
    status = site.after()
    assert status.state == "bad_data" and words in status.message and not site.controller.state.step


def write(path, prices, start="2026-03-02 09:00+00:00", every="h"):
    draft = path.with_suffix(".new")
    pd.DataFrame({"EUR": prices}, pd.date_range(start, periods=len(prices), freq=every, name="time")).to_csv(
        draft
    )
    os.replace(draft, path)


def test_a_file_is_followed_as_time_passes_and_as_it_is_replaced(tmp_path):
    path = tmp_path / "prices.csv"
    write(path, PRICES)
    site = Site(Tag(file=str(path), column="EUR", step=3600))
    assert not site.after().alarm and site.prices == PRICES[1:7]
    assert "lacks 1 step(s) from price[5] on" in site.after(2).message and site.prices == [4, 5, 6, 7, 8, 8]

    write(path, list(range(28)), "2026-03-02 13:00+01:00", "15min")
    assert "forecast" not in site.after().message and site.prices == [1.5, 5.5, 9.5, 13.5, 17.5, 21.5]

    write(path, [50.0] * 9, "2026-03-02 12:00")
    assert "have no zone; give the tag a timezone" in site.after().message and site.prices[0] == 1.5
    path.unlink()
    assert "cannot be read from prices.csv" in site.after(1).message and site.prices[0] == 5.5
    assert site.after(9).state == "bad_data"


def test_a_gap_in_a_file_does_not_bring_later_rows_forward(tmp_path):
    rows = [f"2026-03-02 {hour}:00,{hour}" for hour in (11, 12, 14, 15, 16, 17)]
    (tmp_path / "p.csv").write_text("\n".join(["time,price", *rows, ""]))
    site = Site(Tag(file=str(tmp_path / "p.csv"), step=3600, timezone="Europe/Berlin"))
    assert "from price[2] on" in site.after().message and site.prices == [11, 12, 12, 14, 15, 16]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"price": Tag("price")}, "price is an array. Give a forecast its step"),
        ({"level": Tag("tank", step=60)}, "level is not indexed"),
        ({"price[0]": Tag("tank", index=1)}, "is the same node as inputs.level"),
        ({"level": Tag("demand")}, "is the same node as"),
    ],
)
def test_a_wrong_tag_is_refused(inputs, words):
    with pytest.raises(SettingError, match=words):
        Site(**inputs)


def test_the_config_takes_a_file_beside_it_and_no_element_for_a_setpoint(configure):
    demand = 'demand = "ns=2;s=demand"'
    path = configure((demand, 'demand = { file = "d.csv", step = 900 }'))
    assert read_config(path).tags.inputs["demand"].file == str(path.with_name("d.csv"))
    with pytest.raises(SettingError, match="tags.inputs.demand.step is missing"):
        read_config(configure((demand, 'demand = { file = "d.csv" }')))
    with pytest.raises(SettingError, match="a setpoint needs a node of its own"):
        read_config(configure(('advice = "ns=2;s=advice_a"', "index = 2")))
