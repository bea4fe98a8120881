"""How a device says that it failed."""


class DeviceError(Exception):
    """A device or its link failed, or answered late or garbled. The message names the device."""
