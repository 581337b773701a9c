"""Simulated instruments: SCPI and Modbus servers on loopback, and the PV plant behind them.

A simulator shares no command string or parser with its driver, so each can find the other's bugs.
"""
