"""Frames in, and the latest value of each module's signals out, each with its own age."""

import math
from collections import Counter
from enum import StrEnum

import can
import cantools
from cantools.database.can import Message, Signal

from station.devices.bms import bmw
from station.devices.bms.interpretation import Gap, Heard, Value, interpret
from station.devices.bms.profile import Profile, key_of
from station.devices.bms.reading import BmsReading

# A DBC's value table gives this name to the raw value of a slot with no cell or sensor on it.
ABSENT = "absent"
_PAGED = {"cell_page": "cell_voltages_v", "temperature_page": "temperatures_c"}


class Verdict(StrEnum):
    """What became of a frame."""

    USED = "used"
    FOREIGN = "foreign"
    SHORT = "short"
    CORRUPT = "corrupt"
    NOT_READY = "not_ready"
    ERROR = "error"


class Decoder:
    """Its memory is bounded by the profile, however long it listens."""

    def __init__(self, profile: Profile, cells: int | None = None) -> None:
        self.frames: Counter[Verdict] = Counter()
        self._profile = profile
        self._cells = cells
        self._alarm_keys = {key for keys in profile.alarms for key in keys}
        self._passing = {
            key
            for group, keys in zip(profile.mapping.alarms, profile.alarms, strict=True)
            if group.sent == "when-active"
            for key in keys
        }
        self._samples: dict[int, dict[tuple[str, int], tuple[Value, float]]] = {}
        self._heard_s: dict[int, float] = {}

    def feed(self, frame: can.Message, time_s: float) -> Verdict:
        verdict = self._take(frame, time_s)
        self.frames[verdict] += 1
        return verdict

    def addresses(self, since_s: float = -math.inf) -> list[int]:
        """Of the modules heard since then."""
        heard = sorted(address for address, at_s in self._heard_s.items() if at_s >= since_s)
        # Beside a real module, an alarm from an address that never measures is another device's id.
        return [a for a in heard if {k for k, _ in self._samples[a]} - self._passing] or heard

    def reading(self, address: int, now_s: float, max_age_s: float | None = None) -> BmsReading:
        # Alarms that are sent only while active end by the profile's time, whatever is allowed.
        expiry_s = self._profile.mapping.stale_after_s
        heard: Heard = {}
        for (key, page), (value, at_s) in self._samples[address].items():
            limit_s = expiry_s if max_age_s is None or key in self._passing else max_age_s
            heard.setdefault(key, {})[page] = value if now_s - at_s <= limit_s else Gap.STALE
        return interpret(self._profile, address, heard, self._cells)

    def _take(self, frame: can.Message, time_s: float) -> Verdict:
        mapping, data = self._profile.mapping, bytes(frame.data)
        if frame.is_error_frame:
            return Verdict.ERROR
        known = self._profile.messages.get((frame.arbitration_id, frame.is_extended_id))
        if known is None or frame.is_remote_frame:
            return Verdict.FOREIGN
        message, address = known
        if len(data) < frame.dlc:  # cut on the way, where a short frame would have a short dlc
            return Verdict.SHORT
        if mapping.framing == "bmw-i3" and not bmw.is_intact(frame.arbitration_id, data):
            return Verdict.CORRUPT if len(data) == 8 else Verdict.SHORT
        raw = self._unpack(message, data)
        if isinstance(raw, Verdict):
            return raw
        if (relay := mapping.addresses.relay) and address == relay.address:
            address = int(raw.get(relay.signal, address))
        values = {
            key_of(message, signal): self._value(key_of(message, signal), signal, raw[signal.name])
            for signal in message.signals
            if signal.name in raw
        }
        if message.name in mapping.text_messages:
            text = data.decode("ascii", "replace")
            values[f"{message.name}.{message.name}"] = "".join(
                filter(str.isprintable, text)
            ).strip()
        return self._keep(address, values, time_s)

    def _unpack(self, message: Message, data: bytes) -> dict[str, float] | Verdict:
        mapping = self._profile.mapping
        if not data:
            return Verdict.SHORT
        try:
            raw = _raw(message, data)
            whole = len(raw) == len(_raw(message, data.ljust(message.length, b"\0")))
        except (cantools.Error, ValueError):
            return Verdict.CORRUPT
        if not whole and not (raw and message.name in mapping.may_be_short):
            return Verdict.SHORT
        marker = mapping.not_ready.get(message.name)
        if marker and data[marker.byte : marker.byte + 1] == bytes([marker.value]):
            return Verdict.NOT_READY
        return raw

    def _value(self, key: str, signal: Signal, raw: float) -> Value:
        if key in self._alarm_keys:
            return raw
        quantity = self._profile.quantities.get(key)
        # A named value of a measurement is a marker, as "not available" is; of a state, a state.
        if (quantity or signal.unit) and (name := (signal.choices or {}).get(raw)):  # type: ignore[call-overload]
            return Gap.ABSENT if str(name) == ABSENT else Gap.INVALID
        value = round(raw * signal.scale + signal.offset, 9)
        low = -math.inf if signal.minimum is None else signal.minimum
        high = math.inf if signal.maximum is None else signal.maximum
        if not low <= value <= high:
            return Gap.IMPLAUSIBLE
        if quantity is None:
            return value
        value = round(value * quantity.factor + quantity.offset, 6)
        return value if quantity.low <= value <= quantity.high else Gap.IMPLAUSIBLE

    def _keep(self, address: int, values: dict[str, Value], time_s: float) -> Verdict:
        roles, pages = self._profile.roles, {}
        for page_role, role in _PAGED.items():
            for page in (values.pop(key) for key in roles[page_role] if key in values):
                if isinstance(page, Gap | str) or not 0 <= page < 256:
                    return Verdict.CORRUPT
                pages = dict.fromkeys(roles[role], int(page))
        cells = [values[key] for key in roles["cell_voltages_v"] if key in values]
        if not pages and cells.count(Gap.IMPLAUSIBLE) > max(1, len(cells) / 2):
            # Another layout under the same id: its believable values are so by chance.
            values = dict.fromkeys(values, Gap.FOREIGN)
        samples = self._samples.setdefault(address, {})
        for key, value in values.items():
            samples[key, pages.get(key, 0)] = (value, time_s)
        self._heard_s[address] = time_s
        return Verdict.USED


def _raw(message: Message, data: bytes) -> dict[str, float]:
    decoded = message.decode_simple(data, decode_choices=False, scaling=False, allow_truncated=True)
    return {name: value for name, value in decoded.items() if isinstance(value, int | float)}
