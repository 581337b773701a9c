import pytest

from analysis.physics import faults
from sequences.steps import Clear, Inject, Repeat, Sweep, Wait
from sequences.stop import StoppedError
from sim_instruments.plant.weather import SteadySun
from tests.live_bench import Run


def test_a_sweep_measures_the_plants_true_curve(bench):
    (trace,) = Run(bench)(Sweep(string="S2"))
    truth, found = bench.plant.source_of("S2"), trace.key_points
    assert (trace.string, trace.label, trace.flags, trace.voltage.size) == ("S2", None, (), 101)
    assert found.p_mp == pytest.approx(truth.solution.p_mp * truth.current_scale, rel=2e-3)
    assert trace.voltage[0] == pytest.approx(truth.v_oc, abs=0.3)
    assert trace.irradiance == pytest.approx(900, rel=0.01)
    assert trace.provenance["irradiance_before"] != trace.provenance["irradiance_after"]
    assert bench.is_safe()


def test_traces_under_a_fault_get_its_verdict_as_their_label(bench):
    sweep = Sweep(string=["S1", "S2"], label="normal")
    traces = Run(bench)(
        Inject(string="S1", fault=faults.ShortedModules(count=2)),
        Inject(string="S2", fault=faults.Soiling(loss=0.25)),
        sweep,
        Clear(),
        sweep,
    )
    assert [trace.label for trace in traces] == ["low_voltage", "low_current", "normal", "normal"]
    assert traces[0].provenance["injected_faults"] == [{"kind": "shorted_modules", "count": 2}]
    shorted, soiled, first, second = (trace.key_points for trace in traces)
    assert shorted.v_oc / first.v_oc == pytest.approx(11 / 13, rel=2e-3)
    assert soiled.i_sc / second.i_sc == pytest.approx(0.75, rel=5e-3)
    assert bench.plant.damage.violations == []


def test_repeats_and_waits_pass_on_the_injected_clock(bench):
    traces = Run(bench)(Repeat(times=3, steps=[Sweep(string="S1"), Wait(hours=12)]))
    assert (traces[2].time - traces[0].time).total_seconds() == pytest.approx(86400, abs=30)


def test_a_stop_releases_relay_faults_and_leaves_placed_ones_on_record(bench):
    run = Run(bench, at_point=lambda run: run.stop.request())
    with pytest.raises(StoppedError):
        run(
            Inject(string="S1", fault=faults.SeriesResistance(ohm=8)),
            Inject(string="S3", fault=faults.Soiling(loss=0.1)),
            Sweep(),
        )
    assert [trace.string for trace in run.traces] == ["S1"]
    assert bench.is_safe()
    assert bench.simulated.placed_on("S3") == [faults.Soiling(loss=0.1)]
    assert bench.plant.damage.violations == []


@pytest.mark.parametrize(("least", "waited"), [(800, 610), (950, 3600)])
def test_a_wait_for_light_ends_when_it_is_high_and_steady_or_at_its_limit(bench, least, waited):
    start = bench.clock.now()
    bench.plant.weather = SteadySun(300)
    bench.plant.after(600, lambda: setattr(bench.plant, "weather", SteadySun(900)))
    Run(bench)(Wait(irradiance=least, hours=1))
    assert bench.clock.now() - start == pytest.approx(waited, abs=8)
