import pytest

from instruments.errors import InstrumentError, LinkError
from instruments.switches.keysight_daq import KeysightDaq970a
from tests.instruments.scripted import scripted

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
GREETING = (
    ("*IDN?", "Keysight Technologies,DAQ970A,MY12345678,A.02.04-00.16-11.29-00.02-02-01"),
    "*CLS",
    "SYST:REM",
    NO_ERROR,
)
SCAN = ("ROUT:SCAN (@101,102)", NO_ERROR)


def test_readings_come_in_channel_order_and_an_overload_is_no_value():
    with scripted(*GREETING, *SCAN, ("READ?", "+9.15000000E-02,+9.90000000E+37")) as link:
        assert KeysightDaq970a(link).read([102, 101]) == {101: 0.0915, 102: None}


def test_a_scan_with_a_reading_missing_is_refused():
    with (
        scripted(*GREETING, *SCAN, ("READ?", "+2.50000000E+01")) as link,
        pytest.raises(LinkError, match="expected 2 values"),
    ):
        KeysightDaq970a(link).read([101, 102])


def test_a_refused_relay_command_is_raised():
    refusal = ("SYST:ERR?", '-222,"Data out of range"')
    with (
        scripted(*GREETING, "ROUT:CLOS (@221)", refusal, NO_ERROR) as link,
        pytest.raises(InstrumentError, match="Data out of range"),
    ):
        KeysightDaq970a(link).drive(221, True)
