"""What a driver for another instrument is written with. docs/instruments.md shows how."""

from instruments.errors import InstrumentResetError
from instruments.link import replies
from instruments.loads.load import Load
from instruments.switches.switch_unit import Inputs, SwitchUnit
from instruments.tracer import Envelope, ListTracer, SweepSetup

__all__ = [
    "Envelope",
    "Inputs",
    "InstrumentResetError",
    "ListTracer",
    "Load",
    "SweepSetup",
    "SwitchUnit",
    "replies",
]
