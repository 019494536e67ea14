"""Each state of the service in an operator's words: what is wrong, and what to do."""

from __future__ import annotations

from typing import NamedTuple

ALARM, WARNING, CALM = "alarm", "warning", "calm"


class Words(NamedTuple):
    title: str
    level: str = CALM
    action: str = ""


_WORDS = {
    "stopped": Words("The service is not running", WARNING, "Run the plant by hand, or start the service."),
    "settling": Words("Waiting for the plant to settle"),
    "advising": Words("Advising only"),
    "controlling": Words("In control"),
    "disabled": Words("Enable is off"),
    "inputs_moved": Words("The plant moved during the solve"),
    "moving": Words("A move is under way"),
    "loop_held": Words(
        "A loop does not follow",
        WARNING,
        "Put the loop back in its remote mode when you can, or see why it does not reach its setpoint.",
    ),
    "bad_data": Words("Bad data", ALARM, "Have the tag checked. Until it is good, run the plant by hand."),
    "not_steady": Words(
        "The plant does not settle", ALARM, "Look in the trends for a loop that cycles, or a noisy signal."
    ),
    "no_safe_point": Words("No safe setpoints", ALARM, "Take over, and put that right by hand."),
    "write_rejected": Words(
        "The control system refuses the setpoints", ALARM, "Check the loops' modes and the service's rights."
    ),
    "partial_write": Words("A move was only partly made", ALARM, "Check each setpoint."),
    "journal_failed": Words(
        "The journal cannot be written", ALARM, "Have the disk checked. Until then, run the plant by hand."
    ),
    "disconnected": Words(
        "No connection to the plant",
        ALARM,
        "Run the plant by hand, and have the network and the server checked.",
    ),
    "overridden": Words("Someone else has changed a setpoint", ALARM, "Find out why."),
    "write_ignored": Words(
        "The control system does not keep the setpoints", ALARM, "Find out what resets them."
    ),
    "out_of_bounds": Words(
        "A setpoint is outside its bounds", ALARM, "Bring it back inside when the service is to go on."
    ),
    "no_response": Words(
        "The plant does not respond to a move", ALARM, "Check the loop, its valve and the sensors."
    ),
    "cautious": Words(
        "Measurements contradict the model",
        WARNING,
        "Check those sensors. The service goes on with wider margins.",
    ),
    "change_pending": Words(
        "A changed reading waits for you",
        ALARM,
        "",
    ),
}


def words_of(state: str) -> Words:
    """A state of a later release counts as an alarm."""
    return _WORDS.get(state) or Words(state, ALARM)
