"""The exact SCPI exchanged with loads. Replies have the forms that the manuals give."""

import pytest

from instruments.errors import (
    InstrumentError,
    InstrumentResetError,
    InterlockError,
    ProtectionTripError,
)
from instruments.loads.bk_8600 import Bk8600, ItechIt8800
from instruments.loads.chroma_63200a import Chroma63200a
from instruments.loads.ea_elr import EaLoad
from instruments.tracer import Envelope, SweepSetup, TracerOptions
from tests.instruments.scripted import scripted

NO_ERROR = ("SYST:ERR?", '0,"No error"')
MODULE = Envelope(50, 10, 100)
EA = (
    ("*IDN?", "EA Elektro-Automatik GmbH&Co.KG, EL 9080-340, 1240210002, V2.14 14.05.2018 V2.24"),
    NO_ERROR,
    *("SYST:LOCK ON", "SYST:COMM:LAN:TIM 0", NO_ERROR),
)
EA_RATINGS = ("SYST:NOM:VOLT?", "80.00V"), ("SYST:NOM:CURR?", "340 A"), ("SYST:NOM:POW?", "4.8kW")
CHROMA = (
    ("*IDN?", "CHROMA,63205A-150-500,63205A000001,1.00,1.00,1.00"),
    "SYST:REM",
    ("SYST:ERR?", "0"),
)
BK = (("*IDN?", "B&K Precision, 8602, 802197011737510001, 1.37-1.42"), "SYST:REM", NO_ERROR)


def mpp(*commands):
    """Return the commands with the prefix of the EA's list function."""
    return [f"FUNC:GEN:MPP:{command}" for command in commands]


def test_ea_is_prepared_with_its_watchdog_and_no_self_restart():
    with scripted(
        *EA,
        *("SYST:LOCK ON", *mpp("IND 0", "DAT NONE"), NO_ERROR, *EA_RATINGS),
        "VOLT 50.000",
        *("CURR 11.000", "POW 110.0", "VOLT:PROT 80.0", "CURR:PROT 11.550", "POW:PROT 115.5"),
        *("SYST:ALAR:ACT:OTEM OFF", NO_ERROR),
        *("POW:STAG:AFT:REM OFF", "SYST:COMM:MON:TIM 6", "SYST:COMM:MON:ACT ON", NO_ERROR),
        *("VOLT 43.500", NO_ERROR, "INP ON", ("MEAS:ARR?", "12.5V, 33.3A, 420W")),
    ) as link:
        load = EaLoad(link)
        load.prepare(SweepSetup(MODULE, 0.02, 10))
        load.turn_on(43.5)
        assert load.measure() == (12.5, 33.3)


@pytest.mark.parametrize("result", ["30.1V, 8.20A, 247W", "30.1;8.2;247", "30.1 V 8.2 A 247 W"])
def test_an_ea_list_is_loaded_run_and_read(result):
    with scripted(
        *EA,
        *(*mpp("IND 0", "DAT MPP4"), NO_ERROR),
        *mpp("IND 8", "LEV 1", "DAT 30.000", "LEV 2", "DAT 0.000"),
        *(
            *mpp("IND 12", "DAT 2", "IND 11", "DAT 1", "IND 10", "DAT 5", "IND 13", "DAT 0"),
            NO_ERROR,
        ),
        *(*mpp("STAT RUN"), (*mpp("STAT?"), "RUN"), (*mpp("STAT?"), "STOP")),
        *(*mpp("IND 9", "LEV 1"), (*mpp("DAT?"), result), *mpp("LEV 2"), (*mpp("DAT?"), result)),
    ) as link:
        load = EaLoad(link)
        assert load.load_list(SweepSetup(MODULE, 0.001, 10, [30, 0])) == 0.01
        load.start_list()
        assert [load.list_is_running(), load.list_is_running()] == [True, False]
        assert list(load.read_list()) == [(30.1, 8.2)] * 2


def test_an_ea_with_no_function_generator_is_stepped():
    refusal = ("SYST:ERR?", '-100,"Command error"')
    with scripted(*EA, *mpp("IND 0", "DAT MPP4"), refusal, NO_ERROR) as link:
        assert EaLoad(link).load_list(SweepSetup(MODULE, 0.02, 10, [30, 0])) is None


def test_off_needs_both_the_query_and_the_meter():
    off = (*mpp("STAT STOP"), "INP OFF")
    on = (("MEAS:ARR?", "44.0V, 0.0A, 0W"), ("INP?", "ON"))
    conducting = [("MEAS:ARR?", "12.5V, 33.3A, 420W"), ("INP?", "OFF")] * 4
    with scripted(*EA, *off, *on, *EA, *off, *conducting) as link:
        load = EaLoad(link)
        with pytest.raises(InstrumentError, match="keeps its input on"):
            load.make_dead(0.1)
        with pytest.raises(InstrumentError, match=r"measures 33\.3 A"):
            load.make_dead(0.1)


def test_a_chroma_is_prepared_measured_and_turned_off():
    with scripted(
        *CHROMA,
        *("LOAD:PROT:CLE", "MODE CVH", ("MODE?", "CVH"), "VOLT:STAT:L1 50.000"),
        *("VOLT:STAT:IRNG HIGH", "VOLT:STAT:ILIM 11.000"),
        *("CONF:VOLT:LATC OFF", "CONF:VOLT:OFF 0", "CONF:VOLT:ON 0", NO_ERROR),
        *("VOLT:STAT:L1 30.000", "LOAD ON", NO_ERROR, ("MEAS:CURR?;VOLT?", "8.2031;30.004")),
        *("LOAD OFF", "LOAD:SHOR OFF", ("MEAS:CURR?;VOLT?", "0.0012;44.1"), ("LOAD?", "OFF")),
    ) as link:
        load = Chroma63200a(link)
        assert load.ratings() == [Envelope(150, 500, 5000)]
        load.prepare(SweepSetup(MODULE, 0.02, 10))
        load.turn_on(30)
        assert load.measure() == (30.004, 8.2031)
        load.make_dead(0.1)


def test_a_bk_is_prepared_with_its_on_timer_and_measured():
    with scripted(
        *BK,
        *("INP OFF", "PROT:CLE", "FUNC:MODE FIX", "FUNC VOLT", ("FUNC?", "VOLTage")),
        *("VOLT:RANG 500", "VOLT 50.000", "CURR:RANG 11.000"),
        *(
            "VOLT:ON 0",
            "REM:SENS ON",
            "CURR:PROT 11.000",
            "CURR:PROT:STAT ON",
            "POW:PROT 110.0",
            NO_ERROR,
        ),
        *("INP:TIM:DEL 10", "INP:TIM ON", NO_ERROR),
        ("FUNC?", "VOLTage"),
        *("VOLT 0.100", "INP ON", NO_ERROR, ("MEAS:CURR?", "8.9120"), ("MEAS:VOLT?", "1.204")),
        ("FUNC?", "CURRent"),
    ) as link:
        load = Bk8600(link, TracerOptions(four_wire=True))
        assert load.ratings() == [Envelope(500, 15, 200)]
        load.prepare(SweepSetup(MODULE, 0.02, 9.5))
        load.confirm_setup()
        load.turn_on(0)
        assert load.measure() == (1.204, 8.912)
        with pytest.raises(InstrumentResetError, match="lost its settings"):
            load.confirm_setup()


def test_a_stated_rating_fills_in_an_unknown_one_and_can_only_lower_a_known_one():
    stated = TracerOptions(rating=Envelope(600, 10, 300))
    with scripted(("*IDN?", "ITECH Ltd., IT8812, 602197010707310001, 1.26-1.22"), *BK[1:]) as link:
        with pytest.raises(InterlockError, match="rating = "):
            ItechIt8800(link).ratings()
        assert ItechIt8800(link, stated).ratings() == [Envelope(600, 10, 300)]
    with scripted(*BK) as link:
        assert Bk8600(link, stated).ratings() == [Envelope(500, 10, 200)]


@pytest.mark.parametrize(
    ("driver", "script", "cause"),
    [
        (EaLoad, (*EA, ("STAT:QUES:COND?", "1028")), "overpower"),
        (EaLoad, (*EA, ("STAT:QUES:COND?", "0")), "left remote control"),
        (Chroma63200a, (*CHROMA, ("LOAD:PROT?", "65540")), "overvoltage and reverse voltage"),
        (Bk8600, (*BK, ("STAT:QUES:COND?", "16")), "overtemperature"),
    ],
)
def test_alarms_are_named_before_the_error_queue_is_read(driver, script, cause):
    with scripted(*script) as link, pytest.raises(ProtectionTripError, match=cause):
        driver(link).raise_alarms()


def test_an_ea_list_that_stops_early_with_no_alarm_is_not_trusted():
    with scripted(
        *EA, *mpp("STAT RUN"), (*mpp("STAT?"), "STOP"), ("STAT:QUES:COND?", "1024"), NO_ERROR
    ) as link:
        load = EaLoad(link)
        load._list_seconds = 2.0
        load.start_list()
        with pytest.raises(InstrumentError, match="before the end"):
            load.list_is_running()
