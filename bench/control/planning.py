"""Reads a sequence, checks it against the bench, and makes its plan or its dry run."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from bench.config.bench_file import BenchFile
from bench.config.sensor_inputs import inputs_by_string
from bench.config.sweep_bounds import sweep_bounds, sweep_time
from bench.config.wiring import capabilities, rig_timing
from bench.errors import BadInputError
from bench.files.toml import TomlFile, format_key_path
from sequences import steps
from sequences.dry_run import DryRun, Forecast
from sequences.plan import Plan, StepError, make_plan
from sequences.sweep.options import SweepOptions


class Planner:
    """Plans sequences for one bench.

    `own_classes` gives the user's own verdicts. It loads the model, so it is called only if a step
    names a verdict that is not built in.
    """

    def __init__(
        self,
        bench: BenchFile,
        own_classes: Callable[[], Collection[str]],
        warn: Callable[[str], None],
    ) -> None:
        self._bench, self._own_classes, self._warn = bench, own_classes, warn

    def read(self, name: Path) -> list[steps.Step]:
        """Read and check a sequence file, given its path or its name in `sequences/`."""
        root = self._bench.source.path.parent
        folder = root / "sequences"
        candidates = (name, folder / name, folder / f"{name}.toml", root / name)
        path = next((candidate for candidate in candidates if candidate.is_file()), None)
        if path is None:
            known = ", ".join(sorted(file.stem for file in folder.glob("*.toml")))
            cure = f"give a file's path, or one of {known}" if known else "give a file's path"
            raise BadInputError(f"{name}: no such sequence; {cure}")
        source = TomlFile(path, self._warn)
        sequence = source.as_model(steps.Sequence).steps
        try:
            self._make_plan(sequence)
        except StepError as error:
            if error.invalid:
                raise source.validation_error(
                    error.invalid, steps.Sequence, error.path, f" ({error})"
                ) from None
            raise source.error(error.path, str(error)) from None
        return sequence

    def plan(self, sequence: Sequence[steps.Step]) -> Plan:
        """Check steps against the bench, and return their plan."""
        self._bench.require_instruments()
        try:
            return self._make_plan(sequence)
        except StepError as error:
            if error.invalid:
                first = error.invalid.errors()[0]
                where = format_key_path((*error.path, *first["loc"][1:]))
                raise BadInputError(f"{where}: {first['msg']} ({error})") from None
            is_option = error.path[-1] in SweepOptions.model_fields.keys() - {"irradiance"}
            where = str(error.path[-1] if is_option else self._bench.source.path)
            raise BadInputError(f"{where}: {error}") from None

    def dry_run(self, sequence: Sequence[steps.Step], latest_time: Callable[[], float]) -> DryRun:
        """Return the steps' dry run. A simulated bench's run would start after `latest_time`."""
        plan, config = self.plan(sequence), self._bench.config
        waits = [part for part in plan.actions.without_repeats() if isinstance(part, steps.Wait)]
        forecast = self._forecast(latest_time) if any(wait.irradiance for wait in waits) else None
        sweeps = partial(sweep_time, config)
        return DryRun(plan, rig_timing(config), config.sweep.cooling_time, forecast, sweeps)

    def _forecast(self, latest_time: Callable[[], float]) -> Forecast | None:
        config = self._bench.config
        if (settings := config.simulation) is None:
            return None
        from bench.control import simulation
        from bench.control.simulated_layout import exposures

        sky, exposed = simulation.build_sky(config, settings), exposures(config, settings)
        start = simulation.clock_resume_time(config, latest_time())
        first = next(name for name, own in inputs_by_string(config).items() if "irradiance" in own)
        on_plane = cache(lambda plane: sky.on_plane(*plane) if plane else sky)

        def forecast(seconds: float, string: str | None) -> float:
            exposure = exposed[string or first]
            irradiance = on_plane(exposure.plane).at(start + seconds)[0]
            return exposure.steady.get("irradiance", irradiance)

        return forecast

    def _make_plan(self, sequence: Sequence[steps.Step]) -> Plan:
        config = self._bench.config
        bounds = sweep_bounds(config) if config.instruments else {}
        inputs = inputs_by_string(config)
        unmeasured = [string for string in config.strings if "irradiance" not in inputs[string]]
        bench = replace(capabilities(config), sweep_bounds=bounds, unmeasured_light=unmeasured)
        try:
            return make_plan(sequence, bench)
        except StepError as error:
            if error.path[-1] != "verdict":
                raise
        return make_plan(sequence, replace(bench, own_classes=self._own_classes()))
