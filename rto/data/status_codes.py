"""What an OPC UA status code means for a value that was read, and for one that was written.

The codes are those of Parts 4 and 8 of the specification. One that is not listed gets the safe meaning:
a value is no measurement, a setpoint is not ours to write, and the outcome of a write is not known.
"""

from __future__ import annotations

import re
from enum import Enum
from typing import NamedTuple


class Outcome(Enum):
    DONE = "done"
    REFUSED = "refused"  # the value has not been applied, and never will be
    NOT_KNOWN = "not known"


class Meaning(NamedTuple):
    measured: bool = False  # a value with this code comes from the process
    remote: bool = False  # a setpoint with this code takes values from outside
    write: Outcome = Outcome.NOT_KNOWN


CLAMPED = "GoodClamped"

_GOOD = {
    "Good": (0x0000, Meaning(measured=True, remote=True, write=Outcome.DONE)),
    CLAMPED: (0x0030, Meaning(remote=True, write=Outcome.DONE)),
    "GoodCompletesAsynchronously": (0x002E, Meaning(remote=True)),
    "GoodOverload": (0x002F, Meaning(measured=True, remote=True)),
    "GoodDependentValueChanged": (0x00E0, Meaning(measured=True, remote=True)),
    "GoodCascade": (0x0409, Meaning(measured=True, remote=True)),
    "GoodCascadeInitializationAcknowledged": (0x0401, Meaning(measured=True, remote=True)),
    "GoodCascadeInitializationRequest": (0x0402, Meaning(measured=True)),
    "GoodCascadeNotInvited": (0x0403, Meaning(measured=True)),
    "GoodCascadeNotSelected": (0x0404, Meaning(measured=True)),
    "GoodLocalOverride": (0x0096, Meaning()),
    "GoodSubNormal": (0x00EB, Meaning()),
    "GoodEdited": (0x00DC, Meaning()),
    "GoodFaultStateActive": (0x0407, Meaning()),
    "GoodInitiateFaultState": (0x0408, Meaning()),
}

# Each of these says that the server turned the request down before anything was passed on. Time-outs,
# lost links, failed devices and internal errors are not here: the value may have got through.
_REFUSALS = (
    # The node cannot take this value.
    "BadNodeIdInvalid",
    "BadNodeIdUnknown",
    "BadAttributeIdInvalid",
    "BadIndexRangeInvalid",
    "BadIndexRangeNoData",
    "BadIndexRangeDataMismatch",
    "BadDataEncodingInvalid",
    "BadDataEncodingUnsupported",
    "BadDataTypeIdUnknown",
    "BadTypeMismatch",
    "BadOutOfRange",
    "BadNotWritable",
    "BadWriteNotSupported",
    "BadLocaleNotSupported",
    "BadNotSupported",
    "BadNotImplemented",
    "BadNotFound",
    "BadObjectDeleted",
    "BadInvalidArgument",
    "BadInvalidState",
    "BadConfigurationError",
    "BadOutOfService",
    # This client may not write it.
    "BadUserAccessDenied",
    "BadSecurityModeInsufficient",
    "BadRequestNotAllowed",
    "BadLocked",
    "BadRequiresLock",
    "BadLicenseExpired",
    "BadLicenseLimitsExceeded",
    "BadLicenseNotAvailable",
    # The request as a whole was not taken.
    "BadServiceUnsupported",
    "BadNothingToDo",
    "BadTooManyOperations",
    "BadRequestTooLarge",
    "BadRequestHeaderInvalid",
)

_MEANINGS = {name: meaning for name, (_, meaning) in _GOOD.items()}
_MEANINGS |= dict.fromkeys(_REFUSALS, Meaning(write=Outcome.REFUSED))
_NAMES = {number: name for name, (number, _) in _GOOD.items()}
_BY_LETTERS = {name.lower(): name for name in _MEANINGS}
_DA_NAMES = {0xC0: "Good", 0xD8: "GoodLocalOverride"}  # OPC DA's two good codes, less their limit bits
_A_NAME = re.compile(r"(Good|Uncertain|Bad)(_?[A-Z]\w*)?")
_LIMIT_BITS = 0x0300
_LIMITS = {0x0100: "stands at its low limit", 0x0200: "stands at its high limit", 0x0300: "is held constant"}


def meaning_of(code: str | int) -> Meaning:
    """By name, with or without the specification's underscore, or for a read also by its 32 bits."""
    name = code.replace("_", "") if isinstance(code, str) else _NAMES.get(code >> 16, "")
    return _MEANINGS.get(name, Meaning())


def is_measured(code: str | int) -> bool:
    """Whether a recorded value with this code, or this name in any case, came freely from the process."""
    if isinstance(code, str):
        return meaning_of(_BY_LETTERS.get(code.lower(), code)).measured
    return meaning_of(code).measured and not limit_of(code)


def is_good_code(code: int) -> bool:
    """Whether its upper half is one of the listed good codes, measured or not."""
    return code >> 16 in _NAMES


def from_da(quality: int) -> int:
    """The status code for an OPC DA quality. All that are not good become plain Bad."""
    status, limit = quality & ~3, quality & 3
    return _GOOD[_DA_NAMES[status]][0] << 16 | limit << 8 if status in _DA_NAMES else 1 << 31


def is_status_code(text: str) -> bool:
    return bool(_A_NAME.fullmatch(text))


def limit_of(code: int) -> str:
    """What the limit bits say of a value, if anything."""
    return _LIMITS.get(code & _LIMIT_BITS, "")


def is_constant(code: int) -> bool:
    return code & _LIMIT_BITS == _LIMIT_BITS
