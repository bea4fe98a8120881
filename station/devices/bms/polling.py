"""The only frames that the station sends: a profile's polls, none of which may be a command."""

import itertools
from collections.abc import Callable, Iterator

import can

from grading.errors import InputError
from station.config.bms_mapping import MAX_EXTENDED_ID, MAX_STANDARD_ID, BmsMapping, Poll
from station.devices.bms import bmw

# A module that stays silent may have lost its power, so the start-up rounds come again.
ROUNDS_BEFORE_STARTING_OVER = 15

# Frames known to balance or switch, by id and payload. An edited profile must not send one.
_COMMANDS: dict[str, Callable[[int, bytes], bool]] = {
    "balances a BMW i3 module": lambda id_, data: 0x080 <= id_ <= 0x08F and bool(data[4] & 0x08),
    "balances an Outlander module": lambda id_, data: id_ == 0x3C3 and data[2] != 0,
    "balances a VW module": lambda id_, _: 0x1A55_540A <= id_ <= 0x1A55_54B0,
    "switches a JK BMS": lambda id_, _: id_ >> 16 == 0x18F0 and id_ & 0xFF == 0x28,
    "switches a Daly BMS": lambda id_, _: id_ >> 16 in (0x18D9, 0x18DA) and id_ & 0xFF == 0x40,
}


def refuse_commands(mapping: BmsMapping) -> None:
    known = mapping.addresses
    for address in known.polled or ():
        if not known.first <= address <= known.last:
            raise InputError(f"addresses.polled holds {address}, outside first to last")
    for number, poll in enumerate(mapping.poll, 1):
        data = bytes.fromhex(poll.data).ljust(8, b"\0")
        for address in range(known.first, known.last + 1):
            frame_id = _id_at(mapping, poll, address)
            if frame_id > (MAX_EXTENDED_ID if _is_extended(poll) else MAX_STANDARD_ID):
                raise InputError(f"poll[{number}].address_step makes the id too long")
            for effect, matches in _COMMANDS.items():
                if matches(frame_id, data):
                    raise InputError(f"poll[{number}] {effect}, but a poll may only ask")


def polls(
    mapping: BmsMapping, address: int | None, is_silent: Callable[[], bool]
) -> Iterator[tuple[can.Message | None, float]]:
    """For ever: the next frame, if one is due, and the seconds to wait after it."""
    known = mapping.addresses
    addresses = (known.polled or [known.first]) if address is None else [address]
    if not mapping.poll:
        yield from itertools.repeat((None, mapping.stale_after_s))
    round_ = 0
    while True:
        for poll in mapping.poll:
            for each in addresses if poll.address_step else addresses[:1]:
                due = is_silent() or not poll.only_when_silent
                yield _frame(mapping, poll, each, round_) if due else None, poll.wait_s
        round_ += 1
        if round_ % ROUNDS_BEFORE_STARTING_OVER == 0 and is_silent():
            round_ = 0


def _frame(mapping: BmsMapping, poll: Poll, address: int, round_: int) -> can.Message:
    frame_id, data = _id_at(mapping, poll, address), bytes.fromhex(poll.data)
    if mapping.framing == "bmw-i3":
        data = bmw.poll(frame_id, data, round_)
    return can.Message(arbitration_id=frame_id, is_extended_id=_is_extended(poll), data=data)


def _id_at(mapping: BmsMapping, poll: Poll, address: int) -> int:
    return poll.id + poll.address_step * (address - mapping.addresses.first)


def _is_extended(poll: Poll) -> bool:
    return poll.extended or poll.id > MAX_STANDARD_ID
