"""One small Protocol per kind of device, and the drivers for real ones.

Building a driver opens nothing. Every call returns or raises DeviceError within the device's
timeout, and a later call tries the link again.
"""
