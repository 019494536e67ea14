"""A problem that plans ahead, on the page."""

import pytest

from arteo.rto import Controller
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.page.app import application
from arteo.rto.service.page.view.source import read_source
from support import reservoir


class Site(dict):
    def read(self, nodes):
        values = self | reservoir.plant(self)
        return {node: Reading(values[node]) for node in nodes}

    write = dict.update

    def close(self):
        pass


@pytest.mark.parametrize("later_demand", [4.0, 15.0])
def test_only_the_present_step_is_shown_and_a_plan_that_fails_is_a_warning(later_demand, tmp_path, caplog):
    problem, seconds = reservoir.problem(), [0]
    site = Site({"flow[0]": 4.0, "level": 10.0, "on": True})
    for t in range(reservoir.HOURS):
        site |= {f"price[{t}]": reservoir.PRICES[t], f"demand[{t}]": later_demand if t else 4.0}
    tags = Tags(
        decisions={"flow[0]": "flow[0]"},
        inputs={name: name for name in problem.inputs},
        unknowns={"power[0]": Tag("power[0]", frozen_after=float("inf"))},
        enable="on",
    )
    timing = Timing(every=600, settle=0, poll=60, window=2)
    with Controller(problem, reservoir.seeds().drop(columns="time"), journal=tmp_path / "j") as controller:
        service = Service(controller, lambda: site, tags, timing, closed_loop=True, clock=lambda: seconds[0])
        for seconds[0] in range(0, 480, 60):
            service.step()
    client = application(tmp_path / "j", "localhost").test_client()
    state = client.get("/state.json").json
    assert "not brought up to date" not in caplog.text and "no data in this" not in client.get("/").text
    assert [(each["name"], each["advised"]) for each in state["setpoints"]] == [("flow[0]", site["flow[0]"])]
    limits = {each["name"]: each["value"] for each in state["limits"]}
    assert limits == pytest.approx(
        {"cap[0]": reservoir.power(site["flow[0]"]), "level[0]": 6 + site["flow[0]"]}
    )
    assert [each["title"] for each in state["notices"]] == ["The plan falls short"] * (later_demand > 10)
    assert 'data-key="Plan flow[0]"' in client.get("/").text
    assert read_source(tmp_path / "j", 0).excerpt.digest["plan"] == {
        "flow[0]": [site["flow[0]"], *controller.state.decision.plan.values()]
    }
    assert state["in_control"] and state["benefit"]["seconds_compared"] == 0
