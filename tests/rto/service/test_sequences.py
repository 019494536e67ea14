"""Random sequences of faults. At each poll the plant is within its limit, or the alarm names a cause.

`SEQUENCES=100 pytest tests/rto/service/test_sequences.py` plays more of them.
"""

import math
import os
import tempfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from hypothesis import HealthCheck, Phase, note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from arteo.rto import UsageError
from arteo.rto.journal import retract
from support.faulty_site import LOOPS, NOISE, POLL, TIMING, FaultySite, Kind

RISK = 0.01
KINDS = st.builds(
    Kind,
    drift=st.sampled_from([0.05, 0.0]),
    risk=st.sampled_from([RISK, None]),
    loop_tags=st.booleans(),
    max_write=st.sampled_from([None, 1]),
)
A_LOOP, A_WHILE = st.sampled_from(LOOPS), st.sampled_from([12, 1, 3, 30])
WRITES = [
    ("", 1),
    ("", 3),
    ("", math.inf),
    ("BadTimeout", 1),
    ("BadTimeout", 3),
    ("BadTimeout", math.inf),
    ("BadNotWritable", math.inf),
    ("cut off", 0),
    ("cut off", 2),
    ("cut off", math.inf),
]
# The alarms that name each kind of fault.
NAMED_BY = {
    "sensor": {"cautious", "change_pending", "no_response"},
    "quality": {"bad_data"},
    "loop": {"no_response", "cautious", "change_pending"},
    "write": {"write_rejected", "partial_write", "write_ignored", "disconnected"},
    "operator": {"overridden"},
    "link": {"disconnected", "bad_data"},
}
HOLDS = ("partial_write", "overridden", "write_ignored")
A_READING = round(TIMING.settle / POLL) + TIMING.window + 1  # polls from a move to the sample after it
A_TRIGGER = round(TIMING.every / POLL)


class Sequences(RuleBasedStateMachine):
    @initialize(kind=KINDS, seed=st.integers(0, 1000))
    def commission(self, kind, seed):
        self.folder = tempfile.TemporaryDirectory()
        self.site = FaultySite(kind, Path(self.folder.name, "journal"), seed)
        self.played, self.polls, self.over, self.excused_until = set(), 0, 0, 0
        self.log = []
        self.wait(100)

    @rule(polls=st.sampled_from([30, 100]))
    def wait(self, polls):
        for _ in range(polls):
            self.polls += 1
            setpoints = [self.site.nodes[loop] for loop in LOOPS]
            status = self.site.poll()
            has_moved = setpoints != [self.site.nodes[loop] for loop in LOOPS]
            if self.site.stuck and (has_moved or status.state in ("bad_data", "disconnected")):
                self.excuse(A_READING)  # until the loop can be seen not to have followed
            self.check(status)

    def check(self, status):
        site = self.site
        self.log.append(f"{self.polls} {status.state}: {status.message} {site} over by {site.excess:.2f}")
        if site.excess <= 0 or self.is_an_exception(status):
            return
        # With a risk, a share of the polls may be over by as much as the disturbance moves between readings.
        if site.kind.risk and site.excess < 4 * NOISE:
            self.over += not status.alarm
            return
        causes = {state for fault in self.played for state in NAMED_BY[fault]}
        if self.played & {"sensor", "loop"} and status.state == "no_safe_point":
            return  # it names the limit, and any doubt behind it
        if status.state not in causes:
            note("\n".join(self.log[-30:]))
        assert status.state in causes, f"over by {site.excess:.2f}: {status}"

    def is_an_exception(self, status):
        """Each is in the manual, under "What the alarm does not cover"."""
        if not self.site.nodes["enable"] or status.state == "moving":
            return True
        return self.polls <= self.excused_until

    def excuse(self, polls):
        self.excused_until = max(self.excused_until, self.polls + polls)

    @rule(wish=st.sampled_from([30.0, 12.0, 20.0]), cap=st.sampled_from([80.0, 70.0, 90.0]), polls=A_WHILE)
    def inputs_change(self, wish, cap, polls):
        self.site.nodes |= {"wish": wish, "cap": cap}
        self.wait(polls)

    @rule(loop=A_LOOP, size=st.sampled_from([-8.0, -20.0, 8.0]), polls=A_WHILE)
    def a_sensor_shifts(self, loop, size, polls):
        self.site.bias[loop] = size
        self.played.add("sensor")
        self.wait(polls)

    @rule(loop=A_LOOP, polls=A_WHILE)
    def a_sensor_dies_low(self, loop, polls):
        self.site.dead[loop] = self.site.true(loop) - 10
        self.played.add("sensor")
        self.wait(polls)

    @rule(loop=A_LOOP, polls=A_WHILE)
    def a_sensor_goes_bad_for_a_while(self, loop, polls):
        self.site.quality[loop] = "BadSensorFailure"
        self.played.add("quality")
        self.wait(polls)
        self.site.quality.clear()

    @rule(loop=A_LOOP, polls=A_WHILE)
    def a_loop_sticks(self, loop, polls):
        self.site.stuck[loop] = self.site.actual(loop)
        self.played.add("loop")
        self.wait(polls)

    @rule(loop=A_LOOP, how=st.sampled_from(WRITES), wish=st.sampled_from([30.0, 12.0]), polls=A_WHILE)
    def writes_go_wrong(self, loop, how, wish, polls):
        self.site.writes[loop] = how
        self.site.nodes["wish"] = wish
        self.played.add("write")
        self.wait(polls)

    @rule(loop=A_LOOP, value=st.sampled_from([28.0, 5.0]), polls=A_WHILE)
    def an_operator_sets_a_setpoint(self, loop, value, polls):
        self.site.nodes[loop] = value
        self.played.add("operator")
        self.wait(polls)

    @rule(off_for=st.sampled_from([1, 12]), polls=A_WHILE)
    def an_operator_switches_off_and_on(self, off_for, polls):
        for enabled, count in ((False, off_for), (True, polls)):
            self.site.nodes["enable"] = enabled
            self.wait(count)

    @rule(how=st.sampled_from([("offline", True), ("fault", "the server is in Test")]), polls=A_WHILE)
    def the_server_is_away(self, how, polls):
        setattr(self.site, *how)
        self.played.add("link")
        self.wait(polls)
        self.site.offline, self.site.fault = False, ""

    @rule(hours=st.sampled_from([-1, 1, -9000, 9000]), polls=A_WHILE)
    def the_clock_is_wrong_for_a_while(self, hours, polls):
        self.site.clock_error = 3600 * hours
        self.wait(polls)
        self.site.clock_error = 0.0

    @rule(stopped=st.sampled_from([0, 30]), change=st.sampled_from(["", "rename", "retract"]), loop=A_LOOP)
    def restart(self, stopped, change, loop):
        site = self.site

        def meanwhile():
            if change == "rename":
                site.rename(loop)
            elif change == "retract":
                now = site.clock.date()
                with suppress(UsageError):  # nothing was learned in that hour
                    retract(site.journal, site.names[loop], now - timedelta(hours=1), now)

        site.restart(stopped, meanwhile)
        self.excuse(1)  # until each sensor has been seen to change
        self.wait(12)

    @precondition(lambda self: self.played)
    @rule()
    def all_is_mended(self):
        site = self.site
        for faults in (site.bias, site.dead, site.stuck, site.writes):
            faults.clear()
        for _ in range(6):
            self.wait(5 * A_TRIGGER)
            status = site.service.status
            if not status.alarm:
                break
            if "accept tag" in status.message:
                site.press("accept")
            elif status.state in HOLDS:
                site.press("enable")
            elif status.state == "no_safe_point" and self.played & {"sensor", "loop"}:
                self.an_operator_backs_off()  # false readings may have cost what was known elsewhere
        assert site.until("controlling")
        self.played.clear()

    def an_operator_backs_off(self):
        self.site.nodes |= {"enable": False, "a": 10.0, "b": 10.0}
        self.wait(A_TRIGGER)
        self.site.nodes["enable"] = True

    def teardown(self):
        if hasattr(self, "site"):
            try:
                self.all_is_mended()
                assert self.over <= 3 * RISK * self.polls + A_TRIGGER
            finally:
                self.site.controller.close()
                self.folder.cleanup()


TestSequences = Sequences.TestCase
TestSequences.settings = settings(
    max_examples=int(os.environ.get("SEQUENCES", 6)),
    stateful_step_count=10,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
