"""The station as a Modbus server for a PLC. It has not met a real PLC or RS-485 line."""
