"""The numbers that the handshake's registers hold. They never change."""

from enum import IntEnum, IntFlag
from typing import Self


class Command(IntEnum):
    START = 1
    ABORT = 2
    RESET = 3


class State(IntEnum):
    """The PackML states that a channel can be in."""

    STOPPED = 2
    IDLE = 4
    EXECUTE = 6
    ABORTING = 8
    ABORTED = 9
    RESETTING = 15
    COMPLETE = 17


class Status(IntFlag):
    READY = 1
    BUSY = 2
    DONE = 4
    FAULT = 8


class Flags(IntFlag):
    NONE = 0
    SIMULATED = 1
    PROVISIONAL = 2
    OPERATOR = 4
    HEARTBEAT_SEEN = 8
    AUDIT = 16


class Refusal(IntEnum):
    """Why a command was not carried out."""

    meaning: str

    def __new__(cls, code: int, meaning: str = "") -> Self:
        refusal = int.__new__(cls, code)
        refusal._value_, refusal.meaning = code, meaning
        return refusal

    BUSY = 1, "The channel is at a test or a reset"
    UNACKNOWLEDGED = 2, "The last result has not been acknowledged"
    BAD_SERIAL = 3, "The serial is empty, not NUL-padded printable ASCII, or not of this recipe"
    UNKNOWN_RECIPE = 4, "No recipe, or more than one, has this number"
    UNFIT_RECIPE = 5, "The recipe asks for more than this channel's fixture can do"
    BAD_BATCH = 6, "The batch is not NUL-padded printable ASCII"
    UNKNOWN_COMMAND = 7, "The command is not 1, 2 or 3"
    OPERATOR = 8, "The channel is under the operator"
    FAULT = 9, "A fault is latched, or the reset could not clear it"
    NO_HEARTBEAT = 10, "The PLC's heartbeat is not stepping"
    ACKNOWLEDGED_EARLY = 11, "Acknowledge already equals this sequence, so the result would be lost"
    STORAGE = 12, "The command could not be noted on disk"


class Refused(Exception):
    def __init__(self, refusal: Refusal, detail: str = "") -> None:
        super().__init__(detail or refusal.meaning)
        self.refusal = refusal
