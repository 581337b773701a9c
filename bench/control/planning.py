"""Reads a sequence, checks it against the bench, and rehearses it on paper."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from bench.config.bench_file import BenchFile
from bench.config.wiring import capabilities, rig_timing
from bench.errors import BadInputError
from bench.files.toml import TomlFile, key_of
from sequences import steps
from sequences.dry_run import DryRun, Forecast
from sequences.plan import Plan, StepError, lay_out


class Planner:
    """`own_classes` is asked only if a step names a verdict that is not built in."""

    def __init__(
        self,
        bench: BenchFile,
        own_classes: Callable[[], Collection[str]],
        warn: Callable[[str], None],
    ) -> None:
        self._bench, self._own_classes, self._warn = bench, own_classes, warn

    def read(self, name: Path) -> list[steps.Step]:
        root = self._bench.source.path.parent
        folder = root / "sequences"
        candidates = (name, folder / name, folder / f"{name}.toml", root / name)
        path = next((candidate for candidate in candidates if candidate.is_file()), None)
        if path is None:
            known = ", ".join(sorted(file.stem for file in folder.glob("*.toml")))
            raise BadInputError(
                f"{name}: no such sequence; give a file's path{known and ', or one of '}{known}"
            )
        source = TomlFile(path, self._warn)
        to_run = source.as_model(steps.Sequence).steps
        try:
            self._lay_out(to_run)
        except StepError as error:
            if error.invalid:
                raise source.invalid(
                    error.invalid, steps.Sequence, error.place, f" ({error})"
                ) from None
            raise source.error(error.place, str(error)) from None
        return to_run

    def plan(self, to_run: Sequence[steps.Step]) -> Plan:
        self._bench.require_instruments()
        try:
            return self._lay_out(to_run)
        except StepError as error:
            if error.invalid:
                first = error.invalid.errors()[0]
                where = key_of((*error.place, *first["loc"][1:]))
                raise BadInputError(f"{where}: {first['msg']} ({error})") from None
            raise BadInputError(f"{self._bench.source.path}: {error}") from None

    def dry_run(self, to_run: Sequence[steps.Step], last_used: Callable[[], float]) -> DryRun:
        laid_out, config = self.plan(to_run), self._bench.config
        waits = (each for each in laid_out.actions.distinct() if isinstance(each, steps.Wait))
        forecast = self._forecast(last_used) if any(wait.irradiance for wait in waits) else None
        return DryRun(laid_out, rig_timing(config), config.sweep.cooling_time, forecast)

    def _forecast(self, last_used: Callable[[], float]) -> Forecast | None:
        config = self._bench.config
        if (settings := config.simulation) is None:
            return None
        from bench.control import simulation

        sky, start = simulation.sky(config, settings), simulation.resumes_at(config, last_used())
        return lambda seconds: sky.at(start + seconds)[0]

    def _lay_out(self, to_run: Sequence[steps.Step]) -> Plan:
        try:
            return lay_out(to_run, capabilities(self._bench.config))
        except StepError as error:
            if error.place[-1] != "verdict":
                raise
        return lay_out(to_run, capabilities(self._bench.config, self._own_classes()))
