"""The exact SCPI exchanged with switch units. Replies have the forms that the manuals give."""

import pytest

from instruments.errors import InstrumentError, LinkError
from instruments.switches.keithley_daq6510 import KeithleyDaq6510
from instruments.switches.keysight_daq import Keysight34970a, Keysight34980a, KeysightDaq970a
from instruments.switches.switch_unit import Inputs, Rtd
from tests.instruments.scripted import scripted

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
DAQ970A = (
    ("*IDN?", "Keysight Technologies,DAQ970A,MY12345678,A.02.04"),
    "SYST:REM",
    "*CLS",
    NO_ERROR,
)
DAQ6510 = (("*IDN?", "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04591126,1.7.12b"), "*CLS", NO_ERROR)
SCAN_6510 = (
    "ROUT:SCAN:CRE (@101,102)",
    "ROUT:SCAN:COUN:SCAN 1",
    "ROUT:SCAN:MODE USED",
    'TRAC:CLE "defbuffer1"',
)


@pytest.mark.parametrize(
    ("driver", "session_start", "slot"),
    [
        (KeysightDaq970a, DAQ970A, 100),
        (Keysight34970a, (("*IDN?", "HEWLETT-PACKARD,34970A,0,13-2-2"), *DAQ970A[1:]), 100),
        (
            Keysight34980a,
            (("*IDN?", "Agilent Technologies,34980A,MY44000001,2.43"), "*CLS", NO_ERROR),
            1000,
        ),
    ],
)
def test_a_keysight_unit_is_configured_scanned_and_driven(driver, session_start, slot):
    cell, thermocouple, coil = slot + 1, slot + 2, 2 * slot + 1
    with scripted(
        *session_start,
        *(f"CONF:VOLT:DC AUTO,DEF,(@{cell})", f"SENS:VOLT:DC:NPLC 1,(@{cell})", NO_ERROR),
        *(
            f"CONF:TEMP TC,K,(@{thermocouple})",
            f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,(@{thermocouple})",
        ),
        *(
            f"SENS:TEMP:TRAN:TC:CHECK ON,(@{thermocouple})",
            f"UNIT:TEMP C,(@{thermocouple})",
            NO_ERROR,
        ),
        *(
            f"ROUT:SCAN (@{cell},{thermocouple})",
            NO_ERROR,
            ("READ?", "+9.15000000E-02,+9.90000000E+37"),
        ),
        *(f"ROUT:CLOS (@{coil})", NO_ERROR, (f"ROUT:CLOS? (@{coil},{coil + 2})", "1,0")),
    ) as link:
        unit = driver(link)
        unit.configure(Inputs([cell], [], {thermocouple: "K"}))
        assert unit.read([thermocouple, cell]) == {cell: 0.0915, thermocouple: None}
        unit.drive(coil, True)
        assert unit.commanded([coil + 2, coil]) == {coil: True, coil + 2: False}


def test_a_scan_with_a_reading_missing_is_refused():
    with (
        scripted(*DAQ970A, "ROUT:SCAN (@101,102)", NO_ERROR, ("READ?", "+2.50000000E+01")) as link,
        pytest.raises(LinkError, match="expected 2 values"),
    ):
        KeysightDaq970a(link).read([101, 102])


def test_a_daq6510_is_configured_scanned_and_driven():
    data = ('TRAC:DATA? 1,2,"defbuffer1",READ,CHAN', "9.150000E-02,101,9.900000E+37,102")
    with scripted(
        *(*DAQ6510, "SENS:FUNC 'VOLT:DC',(@101)", NO_ERROR),
        *("SENS:FUNC 'TEMP',(@102)", "SENS:TEMP:TRAN TC,(@102)", "SENS:TEMP:TC:TYPE K,(@102)"),
        *("SENS:TEMP:ODET ON,(@102)", "SENS:TEMP:TC:RJUN:RSEL INT,(@102)", NO_ERROR),
        *(*SCAN_6510, NO_ERROR, "INIT", "*WAI", data),
        *(
            "ROUT:MULT:OPEN (@201)",
            NO_ERROR,
            ("ROUT:STAT? (@201);:ROUT:STAT? (@202)", "0;1"),
        ),
    ) as link:
        unit = KeithleyDaq6510(link)
        unit.configure(Inputs([101], [], {102: "K"}))
        assert unit.read([102, 101]) == {101: 0.0915, 102: None}
        unit.drive(201, False)
        assert unit.commanded([201, 202]) == {201: False, 202: True}


RTDS_AND_A_LOOP = Inputs([], [], {}, rtds={101: Rtd(100, 4), 102: Rtd(1000, 2)}, currents=[121])


def test_a_keysight_unit_is_set_up_for_rtds_and_a_current_loop():
    with scripted(
        *DAQ970A,
        *("CONF:TEMP FRTD,85,(@101)", "SENS:TEMP:TRAN:FRTD:RES 100,(@101)"),
        *("UNIT:TEMP C,(@101)", NO_ERROR),
        *("CONF:TEMP RTD,85,(@102)", "SENS:TEMP:TRAN:RTD:RES 1000,(@102)"),
        *("UNIT:TEMP C,(@102)", NO_ERROR),
        *("CONF:CURR:DC AUTO,DEF,(@121)", NO_ERROR),
    ) as link:
        KeysightDaq970a(link).configure(RTDS_AND_A_LOOP)


def test_a_daq6510_is_set_up_for_rtds_and_a_current_loop():
    with scripted(
        *DAQ6510,
        *("SENS:FUNC 'TEMP',(@101)", "SENS:TEMP:TRAN FRTD,(@101)"),
        *("SENS:TEMP:RTD:FOUR PT100,(@101)", "SENS:TEMP:UNIT CELS,(@101)", NO_ERROR),
        *("SENS:FUNC 'TEMP',(@102)", "SENS:TEMP:TRAN RTD,(@102)", "SENS:TEMP:RTD:TWO USER,(@102)"),
        *("SENS:TEMP:RTD:ZERO 1000,(@102)", "SENS:TEMP:UNIT CELS,(@102)", NO_ERROR),
        *("SENS:FUNC 'CURR:DC',(@121)", NO_ERROR),
    ) as link:
        KeithleyDaq6510(link).configure(RTDS_AND_A_LOOP)


def test_a_daq6510_that_refuses_the_scan_mode_is_not_started():
    refusal = ("SYST:ERR?", '-113,"Undefined header;1;2026/01/01 12:00:00.000"')
    with (
        scripted(*DAQ6510, *SCAN_6510, refusal, NO_ERROR) as link,
        pytest.raises(InstrumentError, match="Undefined header"),
    ):
        KeithleyDaq6510(link).read([101, 102])


def test_crosspoints_are_numbered_as_in_the_manuals():
    assert 200 + Keysight34970a.place_of_crosspoint(3, 2) == 232
    assert 5000 + Keysight34980a.place_of_crosspoint(3, 4) == 5304
    assert KeithleyDaq6510.place_of_crosspoint(6, 8) == 48
