"""Bifacial strings, strings in parallel and uncertain light, on curves made by pvlib alone."""

import re
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from pvlib import pvsystem

from analysis.curves.trace import Trace
from analysis.diagnosis.alerts import AlertTracker
from analysis.diagnosis.common_losses import mark_common_losses
from analysis.diagnosis.excused_loss import excused_loss, is_only_a_test
from analysis.diagnosis.lost_power import lost_power
from analysis.diagnosis.training import train
from analysis.healthy import stc
from analysis.physics.datasheet import Datasheet, StringDesign
from bench.cli.report_view import print_report
from bench.config.schema import Site as SiteTable
from bench.report import formatting
from bench.report.content import Report
from bench.report.explanation import explain
from bench.store import models
from tests.analysis import simulated_curves
from tests.analysis.pvlib_strings import Site, without_rear
from tests.support import training_set

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)
BIFACIAL = Site.draw("B", np.random.default_rng(1), bifaciality=0.75)
SINGLE = Site.draw("S", np.random.default_rng(2))
PARALLEL = {n: Site.draw(f"P{n}", np.random.default_rng(n), parallel=n) for n in (2, 3, 4, 8)}
TRIO = PARALLEL[3]


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def trained(baseline, *sites):
    return train(baseline, {site.name: site.design for site in sites}, training_set())


@cache
def model(baseline_traces=20):
    rng, sites = np.random.default_rng(0), [SINGLE, *PARALLEL.values()]
    baseline = [trace for site in sites for trace in site.baseline(baseline_traces, rng)]
    return trained(baseline + BIFACIAL.baseline(baseline_traces, rng, 0.12), BIFACIAL, *sites)


def judged(site_model, cases):
    """Return the diagnoses, the count of each verdict, and the worst error of a price in points."""
    traces, lost = zip(*cases, strict=True)
    diagnoses = site_model.diagnose(traces)
    error = max(abs(d.loss.percent - true) for d, true in zip(diagnoses, lost, strict=True))
    return diagnoses, Counter(d.verdict for d in diagnoses), error


def covers_no_loss(diagnoses):
    return np.mean([d.loss.low < 0 < d.loss.high for d in diagnoses])


def hourly(traces):
    return [replace(t, time=NOON + timedelta(hours=hour)) for hour, t in enumerate(traces)]


@pytest.mark.parametrize("true_bifaciality", [0.75, 0.65])
def test_a_bifacial_string_is_judged_in_any_rear_light(true_bifaciality, rng):
    site = replace(BIFACIAL, true_bifaciality=true_bifaciality)
    fitted = trained(site.baseline(20, rng, 0.12), site)
    for ratio in (0.05, 0.25):
        for light, verdict in ((1.0, "normal"), (0.9, "low_current")):
            _, counts, error = judged(fitted, [site.trace(rng, ratio, light) for _ in range(20)])
            assert (counts, error < 3) == ({verdict: 20}, True)
    assert covers_no_loss(fitted.diagnose([site.trace(rng, 0.5)[0] for _ in range(20)])) > 0.9


@pytest.mark.parametrize("baseline_ratio", [0.12, 0.4])
def test_unknown_rear_light_is_no_fault_and_widens_the_interval(baseline_ratio, rng):
    fitted = trained(BIFACIAL.baseline(10, rng, baseline_ratio), BIFACIAL)
    traces = [without_rear(BIFACIAL.trace(rng, r)[0]) for r in np.linspace(0.02, 0.25, 20)]
    diagnoses = fitted.diagnose(traces)
    assert {d.verdict for d in diagnoses} == {"normal"}
    assert covers_no_loss(diagnoses) == 1
    assert "no_rear_irradiance" in diagnoses[0].flags
    assert "no rear irradiance" in explain(diagnoses[0])
    dimmed = [without_rear(BIFACIAL.trace(rng, 0.05, light)[0]) for light in (0.88, 0.6)]
    assert [d.verdict for d in model().diagnose(dimmed)] == ["unknown", "low_current"]


def test_a_baseline_without_rear_readings_serves_traces_with_and_without(rng):
    unread = [without_rear(trace) for trace in BIFACIAL.baseline(20, rng, 0.3)]
    cases = [BIFACIAL.trace(rng, ratio) for ratio in (0.05, 0.3) * 10]
    _, counts, error = judged(trained(unread, BIFACIAL), cases)
    assert (counts, error < 3) == ({"normal": 20}, True)
    mixed = trained(unread + BIFACIAL.baseline(5, rng, 0.12), BIFACIAL).healthy["B"]
    assert (mixed.traces_learnt, mixed.traces_rejected) == (5, 20)


def test_light_from_behind_counts_against_low_light_and_in_the_translation(rng):
    trace, _ = BIFACIAL.trace(rng, 0.25)
    effective = trace.irradiance + 0.75 * trace.other_conditions["rear_irradiance"]
    rear = {"rear_irradiance": (effective - 60) / 0.75}
    from_behind = replace(trace, irradiance=60.0, other_conditions=rear)
    (diagnosis,) = model().diagnose([from_behind])
    assert (diagnosis.verdict, diagnosis.trace.irradiance) == ("normal", 60)
    rated = BIFACIAL.design.p_mp(1000, 25)
    for result in stc.translate([trace, from_behind], model().healthy["B"], 2):
        assert result.at_stc.key_points.p_mp == pytest.approx(rated, rel=0.025)


@pytest.mark.parametrize("baseline_traces", [0, 20])
@pytest.mark.parametrize(("parallel", "opened"), [(2, 1), (3, 1), (3, 2), (4, 1), (8, 1)])
def test_open_strings_are_counted_and_priced(parallel, opened, baseline_traces, rng):
    site, fitted = PARALLEL[parallel], model(baseline_traces)
    diagnoses, counts, error = judged(fitted, [site.trace(rng, opened=opened) for _ in range(20)])
    assert (counts, error < 3) == ({"open_circuit": 20}, True)
    assert f"{opened} of {parallel} parallel strings" in explain(diagnoses[0])
    assert "check the temperature" not in explain(diagnoses[0])
    assert judged(fitted, [site.trace(rng) for _ in range(20)])[1] == {"normal": 20}


def test_soiling_is_told_from_an_open_string_or_the_doubt_is_stated(rng):
    any_size = [TRIO.trace(rng, light=light) for light in np.linspace(0.4, 0.9, 50)]
    assert judged(model(), any_size)[1]["low_current"] >= 48
    a_third = [TRIO.trace(rng, light=2 / 3) for _ in range(30)]
    assert judged(model(), a_third)[1]["low_current"] >= 24
    for diagnosis in judged(model(0), a_third)[0] + judged(model(), a_third)[0]:
        if diagnosis.open_strings:
            assert diagnosis.probability < 0.97
            assert "even soiling of this size look much alike" in explain(diagnosis)


def test_another_fault_on_one_string_is_not_normal(rng):
    cases = [
        simulated_curves.solver_case(TRIO.name, TRIO.design, kind, rng)
        for kind in ["healthy"] * 20 + ["shade", "short", "arc", "series", "ground"] * 10
    ]
    fitted = trained([case.trace for case in cases[:20]], TRIO)
    costly = [(case.trace, 100 * case.loss) for case in cases if case.loss > 0.035]
    diagnoses, counts, error = judged(fitted, costly)
    assert (counts["normal"], counts["open_circuit"], error < 3) == (0, 0, True)
    assert "3 parallel strings together" in explain(diagnoses[0])


def test_parallel_strings_are_never_normal_with_a_certain_loss(rng):
    cases = [TRIO.trace(rng, light=light) for light in np.linspace(0.88, 0.95, 40)]
    lossy = [diagnosis for diagnosis in judged(model(0), cases)[0] if diagnosis.loss.low > 0]
    assert "normal" not in {diagnosis.verdict for diagnosis in lossy}
    assert any("Power is lost, but" in explain(diagnosis) for diagnosis in lossy)


def test_labelled_open_strings_do_not_teach_that_soiling_is_an_open_circuit(rng):
    opened = [TRIO.trace(rng, opened=1, label="open_circuit")[0] for _ in range(5)]
    assert "open_circuit" not in trained(opened, TRIO).classifier.classes


def test_an_alert_worsens_as_more_strings_open_and_closes_on_repair(rng):
    traces = [TRIO.trace(rng, opened=opened)[0] for opened in (1, 1, 1, 2, 2, 2, 2, 2, 0, 0)]
    traces[6:8] = [replace(trace, current=0 * trace.current) for trace in traces[6:8]]
    tracker = AlertTracker(open_after=2, close_after=2, min_loss_pct=3)
    changes = filter(None, map(tracker.update, model().diagnose(hourly(traces))))
    kinds = [change.kind.removeprefix("alert_") for change in changes]
    assert kinds == ["opened", "worsened", "worsened", "closed"]


def test_a_third_lost_on_every_name_at_once_points_at_the_sensor(rng):
    sites = [TRIO, replace(TRIO, name="other")]
    fitted = trained([], *sites)
    traces = [replace(site.trace(rng, light=2 / 3)[0], time=NOON) for site in sites]
    first, _ = mark_common_losses(fitted.diagnose(traces), fitted, lambda *span: traces)
    assert first.open_strings
    assert "suspect the irradiance sensor" in explain(first)


def test_a_test_fault_on_one_string_excuses_only_that_string_s_share(rng):
    cloth = {"kind": "shade", "light": 0.0, "modules": list(range(1, TRIO.design.modules + 1))}
    one, two = model().diagnose(
        [
            replace(TRIO.trace(rng, opened=opened)[0], provenance={"injected_faults": [cloth]})
            for opened in (1, 2)
        ]
    )
    assert excused_loss(one).pct_high == pytest.approx(35, abs=4)
    assert (is_only_a_test(one), is_only_a_test(two)) == (True, False)


def test_a_model_file_holds_the_bifaciality_and_the_parallel_strings(tmp_path, rng):
    models.save(tmp_path, model())
    loaded = models.load(models.newest(tmp_path))
    traces = [BIFACIAL.trace(rng, 0.25)[0], TRIO.trace(rng, opened=1)[0]]
    results = [[(d.verdict, d.loss) for d in m.diagnose(traces)] for m in (loaded, model())]
    assert results[0] == results[1]
    assert not {"light", "parallel"} & model().healthy["S"].to_arrays().keys()


def misread(trace, error, uncertainty):
    provenance = {"irradiance_uncertainty": uncertainty * trace.irradiance}
    return replace(trace, irradiance=trace.irradiance * (1 + error), provenance=provenance)


def test_uncertain_light_is_no_fault_and_widens_the_interval(rng):
    traces = [misread(SINGLE.trace(rng)[0], error, 0.1) for error in np.linspace(-0.17, 0.17, 20)]
    diagnoses = model().diagnose(traces)
    assert ({d.verdict for d in diagnoses}, covers_no_loss(diagnoses)) == ({"normal"}, 1)
    assert diagnoses[0].expected.band()[1] > 1.15
    assert "the irradiance is uncertain by" in explain(diagnoses[0])
    assert "uncertain_irradiance" in stc.translate(traces[:1], model().healthy["S"], 2)[0].flags
    assert model().diagnose([replace(traces[-1], provenance={})])[0].verdict == "low_current"


def test_uncertain_light_does_not_spoil_a_baseline(rng):
    lagging = [misread(trace, -0.08, 0.08) for trace in SINGLE.baseline(20, rng)]
    fitted = trained(lagging + SINGLE.baseline(6, rng), SINGLE)
    _, counts, error = judged(fitted, [SINGLE.trace(rng) for _ in range(20)])
    assert (counts, error < 3) == ({"normal": 20}, True)
    (alone,) = trained(lagging[:1], SINGLE).diagnose([SINGLE.trace(rng)[0]])
    assert (alone.verdict, covers_no_loss([alone])) == ("normal", 1)


def test_a_dark_curve_is_no_fault_and_is_in_no_baseline_total_or_alert(rng):
    lit = [SINGLE.trace(rng, light=0.7)[0] for _ in range(2)]
    # No current in what was typed as good light is otherwise an open circuit.
    dark = replace(lit[0], current=0 * lit[0].current, recorded_flags=("dark",), label="normal")
    first, last = hourly(lit)
    diagnoses = model().diagnose([first, replace(dark, time=NOON + timedelta(minutes=1)), last])
    assert (diagnoses[1].verdict, diagnoses[1].loss, diagnoses[1].expected) == (
        "invalid",
        None,
        None,
    )
    assert "dark curve" in explain(diagnoses[1])
    assert lost_power(diagnoses) == lost_power(diagnoses[::2])
    assert AlertTracker(1, 1, 3).update(diagnoses[1]) is None
    assert trained([replace(dark, current=lit[0].current)], SINGLE).healthy["S"].traces_learnt == 0


@pytest.mark.parametrize(
    ("start", "stop", "points"),
    [(0, 0.5, 50), (0, 0.97, 50), (0.2, 1, 50), (0.6, 1, 50), (0, 1, 9)],
)
def test_a_partial_sweep_is_no_fault_for_what_it_leaves_out(start, stop, points, rng):
    for _ in range(10):
        whole, _ = SINGLE.trace(rng)
        voltage = np.linspace(start, stop, points) * whole.key_points.v_oc
        current = np.interp(voltage, whole.voltage, whole.current)
        part = replace(whole, voltage=voltage, current=current, recorded_flags=("partial_sweep",))
        (diagnosis,) = model().diagnose([part])
        assert diagnosis.verdict in ("normal", "unknown", "invalid")
        assert "that were asked for" in explain(diagnosis)


def test_the_explanation_says_which_sensor_left_a_trace_without_watts(rng):
    problems = {"irradiance": "mast does not answer", "wind_speed": "the vane is stuck"}
    trace = replace(SINGLE.trace(rng)[0], irradiance=None, recorded_flags=("sensor_silent",))
    detailed, bare = model().diagnose(
        [replace(trace, provenance={"sensor_problems": problems}), trace]
    )
    assert explain(detailed).endswith(
        "no watts are given. The irradiance was left out: mast does not answer."
    )
    assert explain(bare).endswith("A sensor gave no reading.")


CELL = {"a_ref": 0.0283, "I_L_ref": 0.04, "I_o_ref": 7.2e-13, "R_sh_ref": 5000.0, "R_s": 0.8}
CELL_RATINGS = {"v_oc": 0.7, "i_sc": 0.04, "v_mp": 0.583, "i_mp": 0.0379, "beta_voc": -0.0024}


def cell_trace(irradiance, temp, ohm=0.0, light=1.0, label=None):
    diode = list(pvsystem.calcparams_desoto(light * irradiance, temp, 2e-5, **CELL))
    diode[2] += ohm
    voltage = np.linspace(0, float(pvsystem.v_from_i(0.0, *diode)), 60)
    current = pvsystem.i_from_v(voltage, *diode)
    return Trace("C", voltage, current, irradiance=irradiance, module_temp=temp, label=label)


@pytest.mark.parametrize("has_datasheet", [True, False])
@pytest.mark.parametrize(
    "conditions",
    [[(1000, 25)] * 6, [(g, 25) for g in (300, 600, 1000)], [(1000, t) for t in (15, 25, 55)]],
    ids=["constant", "light varies", "temperature varies"],
)
def test_one_small_cell_is_judged_from_a_baseline_that_hardly_varies(conditions, has_datasheet):
    sheet = Datasheet(**CELL_RATINGS, alpha_sc=2e-5, bypass_diodes=0, cells=1)
    baseline = [cell_trace(*pair, label="normal") for pair in conditions]
    fitted = train(baseline, {"C": StringDesign(sheet, 1)} if has_datasheet else {}, training_set())
    traces = [cell_trace(500, 45), cell_trace(1000, 25, ohm=2), cell_trace(1000, 25, light=0.9)]
    healthy, resistive, dimmed = fitted.diagnose(traces)
    assert (healthy.verdict, covers_no_loss([healthy])) == ("normal", 1)
    assert (resistive.verdict, dimmed.verdict) == ("series_resistance", "low_current")
    assert "about 2 Ω added" in explain(resistive)
    assert float(formatting.interval(*dimmed.loss[:3]).split()[0]) == pytest.approx(2.2e-3, 0.05)


def test_a_cell_s_lost_energy_is_shown_in_watt_hours(tmp_path, capsys):
    fitted = train([cell_trace(1000, 25, label="normal")], {}, training_set())
    diagnoses = fitted.diagnose(hourly([cell_trace(1000, 25, light=0.9)] * 2))
    report = Report(diagnoses, SiteTable(), lambda t: stc.translate(t, fitted.healthy["C"], 2))
    print_report(report)
    report.save(html=tmp_path / "page.html")
    assert re.search(r"2 traces, 0\.002\d+ \(.*\) Wh lost", capsys.readouterr().out)
    assert re.search(r"<b>0\.002\d+</b>.*\sWh", (tmp_path / "page.html").read_text())
    assert report.records()[0]["lost_kwh"] == pytest.approx(2.2e-6, rel=0.05)
