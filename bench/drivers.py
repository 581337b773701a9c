"""What a driver for another instrument is written with. docs/instruments.md shows how."""

from instruments.errors import InstrumentError, InstrumentResetError
from instruments.instrument import Connection
from instruments.link import replies
from instruments.loads.load import Load
from instruments.sensor import Sensor
from instruments.switch import Switch
from instruments.switches.switch_unit import Inputs, SwitchUnit
from instruments.tracer import Envelope, ListTracer, SteppedTracer, SweepSetup

__all__ = [
    "Connection",
    "Envelope",
    "Inputs",
    "InstrumentError",
    "InstrumentResetError",
    "ListTracer",
    "Load",
    "Sensor",
    "SteppedTracer",
    "SweepSetup",
    "Switch",
    "SwitchUnit",
    "replies",
]
