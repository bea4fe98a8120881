"""Module physics, and a stand-in for each device.

The station sees the simulator only through the device protocols. True impedance and true SOH stay
on this side, for the demo and the tests to compare with.
"""
