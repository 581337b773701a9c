"""The sums of lost power and energy. The expected values are worked out by hand."""

from dataclasses import FrozenInstanceError, astuple, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from analysis.curves.trace import Trace
from analysis.diagnosis.lost_power import Estimate, lost_power
from analysis.diagnosis.periods import Period
from analysis.diagnosis.result import Diagnosis, Loss

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)
DAY = 1440


def at(minute):
    return None if minute is None else NOON + timedelta(minutes=minute)


def diagnosis(minute, verdict, watts=100, string="S1", **provenance):
    """A trace of a 2 kW string, whose loss is known to ±10 W."""
    trace = Trace(string, np.zeros(1), np.zeros(1), at(minute), provenance=provenance)
    loss = None if watts is None else Loss(watts, watts - 10, watts + 10, watts / 20)
    return Diagnosis(trace, verdict, 0.9, (), None, loss, "model", False)


def finding(verdict, *minutes_and_verdicts):
    report = lost_power(diagnosis(*pair) for pair in minutes_and_verdicts)
    return next(finding for finding in report.findings if finding.verdict == verdict)


def test_energy_is_summed_only_over_time_that_traces_cover():
    report = lost_power(
        [
            diagnosis(0, "normal", 4),
            diagnosis(30, "shunt", 200),  # stands for 30 minutes
            diagnosis(60, "shunt", 400),  # 20 minutes
            diagnosis(70, "invalid", None),
            diagnosis(DAY, "shunt", 600),  # none: it has no near neighbour
        ]
    )
    shunt, normal, invalid = report.findings
    assert (shunt.verdict, shunt.traces, shunt.last_seen) == ("shunt", 3, at(DAY))
    assert (shunt.is_latest, normal.is_latest, invalid.is_latest) == (True, False, False)
    assert (*astuple(shunt.watts), shunt.percent) == pytest.approx((400, 390, 410, 20))
    assert shunt.kwh == report.faults.kwh
    assert shunt.kwh.value == pytest.approx(0.2 / 2 + 0.4 / 3)
    assert (invalid.watts, invalid.percent, invalid.kwh, invalid.hours) == (None, None, None, 0)
    assert (report.faults.traces, report.faults.watts) == (3, Estimate(600, 590, 610))
    assert report.hours == pytest.approx(65 / 60)


@pytest.mark.parametrize(("minutes", "hours"), [(65, 65 / 60), (67, 0), (720, 0)])
def test_energy_is_not_summed_over_a_gap_of_much_more_than_an_hour(minutes, hours):
    report = lost_power([diagnosis(0, "shunt", 600), diagnosis(minutes, "shunt", 600)])
    assert report.hours == pytest.approx(hours)
    assert (report.faults.kwh is None) == (hours == 0)


def test_the_interval_of_energy_is_that_of_the_watts_and_widens_where_the_loss_changes():
    def kwh(*watts):
        report = lost_power(diagnosis(30 * n, "shunt", w) for n, w in enumerate(watts))
        return astuple(report.faults.kwh)

    assert kwh(300, 300, 300) == pytest.approx((0.3, 0.29, 0.31))
    # A 200 W step anywhere in half an hour: uniform over 0.1 kWh. The method doubles that.
    margin = 0.005 + 2 * 1.96 * 0.1 / 12**0.5
    assert kwh(200, 400) == pytest.approx((0.15, 0.15 - margin, 0.15 + margin))


def test_each_string_has_its_own_gaps_and_the_totals_add_them():
    report = lost_power(
        [
            diagnosis(0, "shunt", 100),
            diagnosis(10, "mismatch", 600, "S2"),
            diagnosis(30, "mismatch", 600, "S2"),
            diagnosis(60, "shunt", 100),
        ]
    )
    assert [finding.hours for finding in report.findings] == pytest.approx([1 / 3, 1])
    assert (report.faults.traces, report.faults.watts) == (4, Estimate(700, 680, 720))
    assert astuple(report.faults.kwh) == pytest.approx((0.3, 0.3 - 0.04 / 3, 0.3 + 0.04 / 3))


def test_the_power_lost_now_is_that_of_each_strings_last_valid_trace():
    repaired = [diagnosis(0, "shunt", 500), diagnosis(1, "normal", 5)]
    at_night = [diagnosis(2, "shunt", 50, "S2"), diagnosis(3, "invalid", None, "S2")]
    shape_only = [diagnosis(4, "mismatch", None, "S3")]
    assert lost_power(repaired + at_night + shape_only).faults.watts == Estimate(50, 40, 60)


def test_a_trace_with_no_watts_is_left_out_of_the_mean():
    shunt = finding("shunt", (0, "shunt", 300), (1, "shunt", None))
    assert (shunt.traces, shunt.watts.value) == (2, 300)


def test_unknown_loss_is_unexplained_and_traces_with_no_time_give_no_energy():
    untimed = [diagnosis(None, "unknown", 90), diagnosis(None, "mismatch", 50, "S2")]
    report = lost_power(untimed * 2)
    assert (report.faults.watts.value, report.unexplained.watts.value) == (50, 90)
    assert (report.faults.kwh, report.hours) == (None, 0)


def test_a_real_fault_ranks_above_an_injected_one_and_is_not_mixed_with_it():
    injected = diagnosis(0, "shunt", 900, injected_faults=[{}])
    report = lost_power([injected, diagnosis(9, "shunt", 50)])
    assert [(f.is_injected, f.watts.value) for f in report.findings] == [(False, 50), (True, 900)]


def test_findings_are_listed_by_verdict_then_energy_then_power():
    in_order = [
        [diagnosis(minute, "shunt", 100, "most energy") for minute in (0, 60)],
        [diagnosis(minute, "shunt", 200, "less energy") for minute in (0, 6)],
        [diagnosis(0, "shunt", 900, "no energy, most power")],
        [diagnosis(0, "shunt", 0.5, "no energy, less power")],
        [diagnosis(0, "mismatch", None, "no watts")],
        [diagnosis(0, "unknown", 999, "Z")],
        [diagnosis(0, "unknown", 1, "Y")],
        [diagnosis(0, "normal", 1, "C")],
        [diagnosis(0, "normal", 9, "D")],
        [diagnosis(0, "invalid", None, "A")],
    ]
    report = lost_power(one for group in reversed(in_order) for one in group)
    assert [f.string for f in report.findings] == [group[0].trace.string for group in in_order]


@pytest.mark.parametrize(
    ("between", "back_at", "since"),
    [
        (["normal"] * 3, DAY + 1, DAY + 1),
        (["normal"] * 3, DAY, 0),
        (["normal"] * 2, 9 * DAY, 0),
        (["invalid"] * 9, 9 * DAY, 0),
    ],
)
def test_a_new_episode_begins_only_after_three_valid_traces_and_a_day(between, back_at, since):
    earlier = [(-9 + n, "normal") for n in range(5)]
    absence = [(1 + n, verdict) for n, verdict in enumerate(between)]
    assert finding("shunt", *earlier, (0, "shunt"), *absence, (back_at, "shunt")).since == at(since)


# A verdict, the watts lost of 2 kW, and the irradiance.
TRACES = {
    ".": ("normal", 0, 900),
    ",": ("normal", 0, 150),
    "x": ("invalid", None, 900),
    "?": ("unknown", 200, 900),
    "C": ("low_current", 200, 900),
    "c": ("low_current", 200, 250),
    "M": ("mismatch", 200, 900),
    "G": ("mismatch", -200, 900),
    "R": ("series_resistance", 120, 900),
    "S": ("shunt", 200, 900),
    "s": ("shunt", 160, 250),
    "o": ("open_circuit", 2000, 150),
}


def history(letters, minutes=30):
    for index, letter in enumerate(letters):
        verdict, watts, irradiance = TRACES[letter]
        one = diagnosis(minutes and index * minutes, verdict, watts)
        yield replace(one, trace=replace(one.trace, irradiance=irradiance))


def listed(diagnoses):
    return " ".join(f.verdict for f in lost_power(diagnoses).findings if f.is_active)


@pytest.mark.parametrize("minutes", [30, DAY, None])
@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("....M", ""),
        ("....MM", "mismatch"),
        ("....M.M.M", ""),
        ("....CC", ""),
        ("....CCC", "low_current"),
        ("....cccccc", ""),
        ("....oo", "open_circuit"),
        ("..MMM.", "mismatch"),
        ("..MMM,,xx", "mismatch"),
        ("..MMM???", "mismatch"),
        ("..MMMMMMMM..", ""),
        ("..MMMMMMMMS", "mismatch"),
        ("..MMMMMMMMoo", "open_circuit"),
        ("..RRR,,,,,", "series_resistance"),
        ("..ssssssss....", "shunt"),
        ("c", "low_current"),
        ("ccc", "low_current"),
        (".M", "mismatch"),
        ("M,", "mismatch"),
        ("M.", ""),
        ("GGGG", ""),
        ("GGGGMM", ""),
    ],
)
def test_a_repair_rests_on_recent_traces_in_good_light(letters, expected, minutes):
    assert listed(history(letters, minutes)) == expected


def test_one_odd_trace_is_suspected_and_makes_no_string_unknown():
    assert lost_power(history("....M")).findings[0].is_suspected
    assert lost_power(history("....?")).unknown_strings == []
    assert lost_power(history("...??")).unknown_strings == ["S1"]


def test_a_survey_long_after_the_last_stands_alone():
    assert listed([*history("...."), diagnosis(200 * DAY, "shunt")]) == "shunt"


def test_a_change_ends_the_findings_before_it():
    period = Period("S1", at(200).timestamp())
    later = [
        replace(diagnosis(300, verdict, 9), judged_in=period) for verdict in ("normal", "shunt")
    ]
    assert listed([*history("SSSS"), later[0]]) == ""
    old, new = lost_power([*history("SSSS"), later[1]]).findings
    assert (old.is_active, new.is_active, new.after_change) == (False, True, at(200))


def test_an_injected_fault_is_priced_only_while_it_was_on_and_hides_no_real_fault():
    def injected(minute, on_at):
        since = at(on_at).timestamp()
        return diagnosis(minute, "open_circuit", 1800, injected_faults=[{}], injected_at=since)

    # It is on for two minutes, off for a while, and on for one more.
    tests = [injected(21, 20), injected(22, 20), injected(41, 40)]
    real = [diagnosis(minute, "shunt", 300) for minute in (0, 60)]
    report = lost_power([real[0], *tests, real[1], injected(70, 70)])
    assert report.injected.kwh.value == pytest.approx(1.8 * 3 / 60)
    assert (report.faults, report.hours) == (lost_power(real).faults, 1)
    assert [f.verdict for f in report.findings if f.is_active] == ["shunt"]


def test_losses_common_to_all_strings_are_counted():
    alone = diagnosis(0, "low_current")
    (low_current,) = lost_power([alone, replace(alone, fell_with=4), alone]).findings
    assert low_current.fell_together == 1


def test_one_simulated_trace_marks_the_whole_report():
    measured, simulated = diagnosis(1, "normal"), diagnosis(0, "normal", simulated=True)
    assert lost_power([simulated, measured]).is_simulated
    assert not lost_power([measured]).is_simulated


def test_a_report_cannot_be_changed():
    report = lost_power([diagnosis(0, "shunt")])
    for part in (report, report.findings[0], report.faults, report.faults.watts):
        with pytest.raises(FrozenInstanceError):
            part.hours = 0
