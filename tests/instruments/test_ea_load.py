import pytest

from instruments.errors import InstrumentError, ProtectionTripError, WrongInstrumentError
from instruments.loads.ea_elr import EaLoad
from instruments.tracer import Envelope
from tests.instruments.scripted import scripted

NO_ERROR = ("SYST:ERR?", '0,"No error"')
GREETING = (
    ("*IDN?", "EA Elektro-Automatik GmbH&Co.KG, EL 9080-340, 1240210002, V2.14 14.05.2018 V2.24"),
    NO_ERROR,
    "SYST:LOCK ON",
    "SYST:COMM:LAN:TIM 0",
    NO_ERROR,
)


def test_replies_carry_units():
    ratings = ("SYST:NOM:VOLT?", "80.00V"), ("SYST:NOM:CURR?", "340 A"), ("SYST:NOM:POW?", "4.8kW")
    with scripted(*GREETING, *ratings, ("MEAS:ARR?", "12.5V, 33.3A, 420W")) as link:
        load = EaLoad(link)
        assert load.rating() == Envelope(80, 340, 4800)
        assert load.measure() == (12.5, 33.3)


def test_another_instrument_gets_nothing_but_the_question():
    with (
        scripted(("*IDN?", "Chroma,63205A-150-500,1,1.0,1.0,1.0")) as link,
        pytest.raises(WrongInstrumentError, match="Chroma"),
    ):
        EaLoad(link).turn_on(10)


def test_off_is_confirmed_by_a_query():
    with (
        scripted(*GREETING, "INP OFF", ("INP?", "ON")) as link,
        pytest.raises(InstrumentError, match="keeps its input on"),
    ):
        EaLoad(link).turn_off()


def test_alarms_are_read_before_the_error_queue_erases_them():
    with (
        scripted(*GREETING, ("STAT:QUES:COND?", "1028")) as link,
        pytest.raises(ProtectionTripError, match="overpower"),
    ):
        EaLoad(link).raise_alarms()
