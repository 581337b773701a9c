"""Alerts, driven by made-up diagnoses, and by days of curves from the circuit solver."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from analysis.curves.trace import Trace
from analysis.diagnosis.alerts import AlertTracker
from analysis.diagnosis.lost_power import lost_power
from analysis.diagnosis.result import Diagnosis, Loss
from analysis.diagnosis.training import train
from analysis.physics.circuit import Solution
from analysis.physics.faulted_string import string_circuit
from analysis.physics.faults import (
    GroundFault,
    OpenString,
    SeriesArc,
    SeriesResistance,
    Shade,
    ShortedModules,
    Shunt,
    Soiling,
)
from bench.config.schema import BenchConfig
from bench.control.alerts import AlertSubscriber
from bench.report.records import alert_record
from bench.store.log import Log, iso_utc
from sequences.events import AlertChanged, SlotEnded, TraceTaken
from tests.support import SHARP_STRING, pvlib_trace, training_set

TRACE = pvlib_trace(time=datetime(2026, 6, 1, tzinfo=UTC))
# A verdict, its loss in percent, and the irradiance.
DIAGNOSES = {
    ".": ("normal", 0, 900),
    "x": ("invalid", None, 900),
    "c": ("low_current", 10, 900),
    "t": ("low_current", 2, 900),
    "?": ("unknown", 10, 900),
    "O": ("open_circuit", 100, 900),
    "R": ("series_resistance", 6, 900),
    "r": ("normal", 1.5, 250),
    "s": ("shunt", 8, 250),
    "S": ("normal", 2, 900),
    ",": ("normal", 0, 250),
    "u": ("unknown", 6, 900),
    "h": ("low_current", 25, 900),
    "H": ("low_current", 97, 900),
    "b": ("series_resistance", 14, 250),
    "D": ("series_resistance", 48, 900),
    "B": ("series_resistance", 18, 900),
    "n": ("series_resistance", None, None),
}


@pytest.mark.parametrize(
    ("traces", "expected"),
    [
        ("c..c..c..tttt", "             "),
        ("cccc..c...ccc", " o       c o "),
        ("cx.xxc.x.x.", "     o    c"),
        ("??ccOOOO...", " o   w    c"),
        ("RRrrrrRRrr,,,...", " o             c"),
        ("ssSSSSss,,,", " o        c"),
        ("cchchhhh??HHOOHHOO", " o  w      w w    "),
        ("uuRrrrrRR", " o       "),
        ("nnRRRBB", " o    w"),
        ("BBbbbDD", " o    w"),
        ("BBbb" + 10 * "b", " o" + 9 * " " + "w  "),
        ("OO" + 10 * "R" + "BBOO", " o" + 11 * " " + "w w"),
        ("hhccchhccchh", " o          "),
    ],
)
def test_an_alert_opens_and_closes_once(traces, expected):
    """Each character is a trace, three hours after the last. o, w and c mark the changes."""
    tracker, changes = AlertTracker(open_after=2, close_after=3, min_loss_pct=3.0), ""
    for number, (verdict, percent, irradiance) in enumerate(map(DIAGNOSES.get, traces)):
        loss = None if percent is None else Loss(percent, percent - 2, percent + 2, percent)
        trace = replace(TRACE, irradiance=irradiance, time=TRACE.time + timedelta(hours=3 * number))
        change = tracker.update(Diagnosis(trace, verdict, 0.9, (), None, loss, "model", False))
        changes += change.kind.removeprefix("alert_")[0] if change else " "
    assert changes == expected


# The irradiance at each hour of a day, in W/m².
DAY = (220, 260, 600, 950, 1050, 1000, 800, 400)
JOINT, DUST, CLOTH = SeriesResistance(ohm=9), Soiling(loss=0.05), Shade(modules=[3], light=0.4)


def swept(days, on_record=()):
    """Yield the traces of days that each have a list of faults, and a list on record."""
    rng = np.random.default_rng(0)
    for day, faults in enumerate(days):
        recorded = [fault.model_dump() for fault in (on_record[day] if on_record else ())]
        for hour, irradiance in enumerate(DAY):
            temp = rng.uniform(5, 25) + 0.03 * irradiance
            curve = Solution([string_circuit(SHARP_STRING, irradiance, temp, faults)])
            voltage = np.linspace(0, curve.v_oc, 60)
            current = curve.current_at(voltage) + rng.normal(0, 0.002, 60)
            time = TRACE.time + timedelta(days=day, hours=hour)
            conditions = irradiance * rng.normal(1, 0.004), temp + rng.normal(0, 0.5)
            provenance = {"injected_faults": recorded}
            yield Trace("S1", voltage, current, time, *conditions, provenance=provenance)


@pytest.fixture(scope="module")
def model():
    baseline = [replace(trace, label="normal") for trace in swept(3 * [[]])]
    return train(baseline, {"S1": SHARP_STRING}, training_set())


def changes_by_day(model, days, on_record=(), skip=0):
    """Return the first letter of each change, with the days set apart by bars."""
    tracker, text = AlertTracker(2, 3, 3.0), [""] * len(days)
    for diagnosis in model.diagnose(list(swept(days, on_record))[skip:]):
        if change := tracker.update(diagnosis):
            text[(diagnosis.trace.time - TRACE.time).days] += change.kind.removeprefix("alert_")[0]
    return "|".join(text)


@pytest.mark.parametrize(
    "fault",
    [
        *(SeriesResistance(ohm=ohm) for ohm in (9, 60, 1500)),
        *(Shunt(ohm=ohm) for ohm in (900, 300, 30)),
        GroundFault(ohm=150, above_module=4),
        SeriesArc(watts=80),
        OpenString(),
    ],
    ids=str,
)
def test_a_constant_fault_gives_one_alert_in_whatever_light_it_begins(model, fault):
    assert {changes_by_day(model, 3 * [[fault]], skip=skip) for skip in (0, 3)} == {"o||"}


def test_a_joint_that_creeps_is_reported_with_a_greater_loss_each_time(model):
    days = [[SeriesResistance(ohm=ohm)] for ohm in np.geomspace(5.5, 130, 14)]
    changes = filter(None, map(AlertTracker(2, 3, 3.0).update, model.diagnose(list(swept(days)))))
    losses = [change.diagnosis.loss.percent for change in changes]
    assert len(losses) >= 5 and losses == sorted(losses) and losses[0] < 8 and losses[-1] > 55


@pytest.mark.parametrize(
    ("recorded", "placed"),
    [
        (DUST, Soiling(loss=0.075)),
        (Soiling(loss=0.4), Soiling(loss=0.47)),
        (Shade(light=0), Shade(light=0.001)),
        (Shade(modules=[1, 2, 3, 4], light=0.7), Shade(modules=[1, 2, 3, 4], light=0.64)),
        (SeriesArc(volts=30), SeriesArc(volts=36)),
    ],
    ids=str,
)
def test_a_roughly_placed_test_fault_is_no_alert_and_no_repair(model, recorded, placed):
    assert changes_by_day(model, [[placed]], [[recorded]]) == ""
    findings = lost_power(model.diagnose(list(swept([[placed]], [[recorded]])))).findings
    assert all(finding.is_injected for finding in findings)


@pytest.mark.parametrize("real", [OpenString(), JOINT, ShortedModules(count=1)], ids=str)
@pytest.mark.parametrize("test", [DUST, CLOTH], ids=str)
@pytest.mark.parametrize("is_there", [True, False])
def test_a_real_fault_opens_and_closes_beside_a_test_fault(model, real, test, is_there):
    placed = [test] if is_there else []
    days = [placed, [*placed, real], [*placed, real], placed]
    assert changes_by_day(model, days, 4 * [[test]]) == "|o||c"


@pytest.mark.parametrize(
    ("real", "test", "is_there"),
    [
        (JOINT, Soiling(loss=0.6), True),
        (ShortedModules(count=1), Shade(modules=[1, 2, 3], light=0.3), True),
        (CLOTH, Shade(modules=[2, 3], light=0.3), True),
        (Soiling(loss=0.06), DUST, False),
    ],
    ids=str,
)
def test_a_test_fault_neither_closes_nor_worsens_an_open_alert(model, real, test, is_there):
    days = [[real], [real, test] if is_there else [real], [real]]
    assert changes_by_day(model, days, [[], [test], []]) == "o||"


def test_a_record_that_does_not_fit_the_string_excuses_nothing(model):
    assert changes_by_day(model, [[CLOTH]], [[Shade(modules=[99], light=0.4)]]) == "o"


def test_what_was_excused_is_remembered_across_restarts(model, tmp_path):
    log, dirt = Log(tmp_path, "events", pytest.fail), Soiling(loss=0.3)

    def publish(event):
        if isinstance(event, AlertChanged):
            entry = {"kind": event.change.kind, "time": iso_utc(event.time)}
            log.add([entry | alert_record(event.change)])

    days = [[dirt, ShortedModules(count=2)], [ShortedModules(count=2)], [ShortedModules(count=5)]]
    for number, trace in enumerate(swept(days, [[dirt], [], []])):
        if number % len(DAY) == 0:
            subscriber = AlertSubscriber(BenchConfig(), log, model.diagnose, publish)
        subscriber.on_event(TraceTaken(trace))
        subscriber.on_event(SlotEnded(0, {}, {}))
    opened, worsened = log.read()
    assert opened["excused"] == ["30 % soiling"] and worsened["excused"] == []
    assert opened["excused_pct_low"] == pytest.approx(30, abs=2)
    assert (
        worsened["time"].startswith("2026-06-03") and "as it was before" in worsened["explanation"]
    )
