import pytest

from analysis.physics import faults
from bench.config.wiring import capabilities
from instruments.errors import ProtectionTripError
from sequences.events import PointMeasured, TraceTaken
from sequences.runner import Runner
from sequences.steps import Clear, Inject, Repeat, Sweep, Wait
from sequences.stop import StoppedError, StopRequest
from sim_instruments.plant.weather import SteadySun


class Run:
    """`at_point` is called at the twentieth point of the first sweep."""

    def __init__(self, bench, at_point=lambda run: None):
        self.traces, self.stop, self._points, self._at_point = [], StopRequest(), 0, at_point
        config = bench.workspace.config
        self._runner = Runner(
            bench.rig, capabilities(config), config.sweep, bench.simulated, self._hear, self.stop
        )

    def __call__(self, *steps):
        self._runner.run(steps, {})
        return self.traces

    def _hear(self, event):
        if isinstance(event, TraceTaken):
            self.traces.append(event.trace)
        elif isinstance(event, PointMeasured):
            self._points += 1
            if self._points == 20:
                self._at_point(self)


def test_a_sweep_measures_the_plants_true_curve(bench):
    (trace,) = Run(bench)(Sweep(string="S2"))
    truth, found = bench.plant.source_of("S2"), trace.key_points
    assert (trace.string, trace.label, trace.flags, trace.voltage.size) == ("S2", None, (), 100)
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


def test_a_stop_in_mid_sweep_keeps_the_points_and_clears_the_faults(bench):
    run = Run(bench, at_point=lambda run: run.stop.request())
    with pytest.raises(StoppedError):
        run(
            Inject(string="S1", fault=faults.SeriesResistance(ohm=8)),
            Inject(string="S3", fault=faults.Soiling(loss=0.1)),
            Sweep(),
        )
    (trace,) = run.traces
    assert (trace.voltage.size, trace.recorded_flags) == (20, ("aborted",))
    assert bench.is_safe()
    assert not any(bench.plant.placed_faults.values())
    assert bench.plant.damage.violations == []


def test_a_cloud_during_the_sweep_is_flagged(bench):
    run = Run(bench, at_point=lambda run: setattr(bench.plant, "weather", SteadySun(860)))
    assert run(Sweep(string="S1"))[0].recorded_flags == ("irradiance_drift",)


def test_a_protection_trip_is_named(bench):
    def lower_the_limit(run):
        with bench.client("load") as load:
            load.ask("CURR:PROT 1;*IDN?")

    run = Run(bench, at_point=lower_the_limit)
    with pytest.raises(ProtectionTripError, match="overcurrent"):
        run(Sweep(string="S1"))
    assert "protection_trip" in run.traces[0].flags
    assert bench.is_safe()
