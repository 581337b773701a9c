"""The exact SCPI exchanged with source-meters. Replies have the forms that the manuals give."""

import pytest

from instruments.errors import InstrumentError, InterlockError
from instruments.source_meters.keithley_2400 import Keithley2400
from instruments.source_meters.keithley_2450 import Keithley2450, Keithley2460, Keithley2470
from instruments.tracer import Envelope, SweepSetup, TracerOptions
from tests.instruments.scripted import scripted

NO_ERROR = ("SYST:ERR?", '0,"No error;0;0 0"')
CELLS = Envelope(20.5, 0.5, 8)
OFF_2450 = ("ABOR", "OUTP:VOLT:SMOD HIMP", "OUTP:CURR:SMOD HIMP", "OUTP OFF")
OUTPUT_2450 = "OUTP?;:OUTP:VOLT:SMOD?;:SOUR:VOLT:ILIM?"
OUTPUT_2400 = "OUTP?;:OUTP:SMOD?;:SENS:CURR:PROT?"


def session_start(model):
    """Return the exchange that starts a session with a 2450, 2460 or 2470."""
    return (
        ("*IDN?", f"KEITHLEY INSTRUMENTS,MODEL {model},04412345,1.7.12b"),
        ("*LANG?", "SCPI"),
        "*CLS",
    )


def test_2450_sweeps_both_ways_and_reverses_the_sign_of_the_current():
    setup = SweepSetup(CELLS, 0.00001, 10, [20, 0, 0, 20])
    with scripted(
        *session_start(2450),
        "OUTP:VOLT:SMOD HIMP",
        *("*CLS", 'SENS:FUNC "CURR"', "SENS:CURR:RANG:AUTO ON", "SENS:CURR:NPLC 0.1"),
        *("SENS:CURR:RSEN ON", "SOUR:FUNC VOLT", "SOUR:VOLT:RANG 20", "SOUR:VOLT:ILIM 0.55"),
        *("SOUR:VOLT:READ:BACK ON", "FORM:DATA ASCII", NO_ERROR, (OUTPUT_2450, "0;HIMP;0.55")),
        'TRAC:CLE "defbuffer1"',
        *('SOUR:SWE:VOLT:LIN 20,0,2,5e-05,1,FIX,OFF,ON,"defbuffer1"', NO_ERROR, "INIT", NO_ERROR),
        *(("TRIG:STAT?", "RUNNING;RUNNING;4"), ("TRIG:STAT?", "IDLE;IDLE;9"), ("TRAC:ACT?", "2")),
        ('TRAC:DATA? 1,2,"defbuffer1",SOUR,READ', "1.999E+01,1.2E-03,-2.1E-05,-4.98E-01"),
        *(*OFF_2450, (OUTPUT_2450, "0;HIMP;0.55")),
    ) as link:
        meter = Keithley2450(link, TracerOptions(four_wire=True, nplc=0.1))
        meter.prepare(setup)
        meter.load_list(setup)
        meter.start_list()
        assert [meter.list_is_running(), meter.list_is_running()] == [True, False]
        assert list(meter.read_list()) == [(19.99, -0.0012), (-2.1e-05, 0.498)]
        meter.make_dead(0.01)


def test_off_is_not_enough_without_high_impedance():
    with (
        scripted(*session_start(2450), *OFF_2450, (OUTPUT_2450, "0;NORM;0.000105")) as link,
        pytest.raises(InstrumentError, match="high impedance"),
    ):
        Keithley2450(link).make_dead(0.01)


@pytest.mark.parametrize(
    ("driver", "model", "fits", "too_large"),
    [
        (Keithley2450, 2450, Envelope(200, 0.1, 16), Envelope(40, 0.5, 16)),
        (Keithley2460, 2460, Envelope(19, 3.9, 60), Envelope(45, 10, 350)),
        (Keithley2470, 2470, Envelope(1000, 0.009, 7), Envelope(600, 0.1, 45)),
    ],
)
def test_a_string_must_fit_under_one_corner_of_the_envelope(driver, model, fits, too_large):
    with scripted(*session_start(model)) as link:
        meter = driver(link)
        assert meter.rating_for(fits).voltage >= fits.voltage
        with pytest.raises(InterlockError, match="takes at most"):
            meter.rating_for(too_large)


def test_2400_runs_a_list_and_turns_off_at_high_impedance():
    no_error = ("SYST:ERR?", '0,"No error"')
    setup = SweepSetup(CELLS, 0.01, 10, [20, 0])
    with scripted(
        *(
            ("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1234567,C30   Mar 17 2006/A02  /K/J"),
            "*CLS",
        ),
        "OUTP:SMOD HIMP",
        *("*CLS", "TRAC:FEED:CONT NEV", "SOUR:FUNC VOLT", "SOUR:VOLT:RANG 20", "SENS:RES:MODE MAN"),
        *("SENS:FUNC:ALL", "SENS:CURR:PROT 0.55", "SENS:CURR:RANG:AUTO 1", "SENS:CURR:NPLC 1"),
        *(
            "SYST:RSEN 0",
            "FORM:DATA ASCII",
            "FORM:ELEM VOLT,CURR",
            no_error,
            (OUTPUT_2400, "0;HIMP;5.500000E-01"),
            "SOUR:LIST:VOLT 20,0",
            no_error,
        ),
        *("SOUR:VOLT 20", "SOUR:VOLT:MODE LIST", "SOUR:DEL 0.01", "SOUR:SWE:CAB NEV", "ARM:COUN 1"),
        *("TRIG:COUN 2", "TRAC:CLE", "TRAC:POIN 2", "TRAC:FEED SENS", "TRAC:FEED:CONT NEXT"),
        *(
            "STAT:MEAS:ENAB 512",
            no_error,
            "OUTP ON",
            no_error,
            "INIT",
            ("*STB?", "0"),
            ("*STB?", "65"),
        ),
        ("TRAC:DATA?", "+1.999000E+01,+9.900000E+37,+1.000000E-04,-4.980000E-01"),
        *("ABOR", "OUTP:SMOD HIMP", "OUTP OFF", (OUTPUT_2400, "0;HIMP;5.500000E-01")),
    ) as link:
        meter = Keithley2400(link)
        meter.prepare(setup)
        meter.load_list(setup)
        meter.start_list()
        assert [meter.list_is_running(), meter.list_is_running()] == [True, False]
        assert list(meter.read_list()) == [(19.99, -9.9e37), (0.0001, 0.498)]
        meter.make_dead(0.01)
