"""Modbus as a device sees it: frames, function codes, and a line that several units share."""
