"""The workspace's calls that move the bench, plan its work or control work that is running."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import ValidationError

from analysis.curves.trace import Trace
from bench.config import service
from bench.config.rating_checks import bus_rating_problems
from bench.control import remote
from bench.control.attendant import Attendant
from bench.control.placed_faults import PlacedFault, forget_placed_faults, read_placed_faults
from bench.control.planning import Planner
from bench.errors import BadInputError
from bench.workspace.base import AnyPath, WorkspaceBase, checked_settings, checked_text
from instruments.errors import BenchError
from instruments.rig.memory import Latch, Lockout
from sequences import steps
from sequences.dry_run import DryRun
from sequences.events import Event, ItemChecked, TraceTaken
from sequences.limits import ModelFigures

if TYPE_CHECKING:
    from bench.control.holds import Holds
    from bench.control.manual import ManualCommandQueue
    from bench.control.sequence_run import RunResult
    from bench.control.serving import ServedBench
    from bench.control.session import BenchSession


class Operations(WorkspaceBase):
    """Runs the bench and its simulator."""

    def serve_simulator(
        self,
        *,
        irradiance: float | Literal["auto"] | None = "auto",
        client_dir: AnyPath | None = None,
    ) -> AbstractContextManager["ServedBench"]:
        """Serve the simulated instruments in real time, for the length of a `with` block.

        The sun is steady at `irradiance` in W/m², or with None follows the simulated weather.
        "auto" is the light that bench.toml fixes, or else 900 W/m². `client_dir` gets a workspace
        that treats the instruments as hardware.
        """
        from bench.control.serving import serve

        return serve(self._bench, irradiance, None if client_dir is None else Path(client_dir))

    # Moving the bench. However these end, it is safe or StateUnknownError is raised.

    def check(self, *, attendant: Attendant | None = None) -> list[ItemChecked]:
        """Go through the commissioning checklist. It works every relay, and stores nothing."""
        from bench.control.checklist import Checklist

        if self._bench.error:
            raise self._bench.error
        with self._session(attendant, "check", records=False) as session:
            return Checklist(session).run(self.placed_faults())

    def make_safe(
        self, *, faults_removed: bool = False, attendant: Attendant | None = None
    ) -> None:
        """Bring the bench to its safe state. `faults_removed` clears the hand-placed faults."""
        with self._session(attendant, "safe", records=False) as session:
            underrated = next(bus_rating_problems(self.config), None)
            session.rig.make_safe(reconnect=underrated is None)
            if underrated:
                self._warn(f"{self._bench.source.error(*underrated)}. No contact was closed")
            if faults_removed:
                forget_placed_faults(self.path)

    def sweep(
        self,
        string: str,
        *,
        repeat: int = 1,
        label: str | None = None,
        irradiance: float | None = None,
        module_temp: float | None = None,
        rear_irradiance: float | None = None,
        start_voltage: float | None = None,
        stop_voltage: float | None = None,
        points: int | None = None,
        direction: Literal["down", "up", "both"] | None = None,
        settle_time: float | None = None,
        dark: bool = False,
        current_limit: float | None = None,
        area: float | None = None,
        attendant: Attendant | None = None,
    ) -> list[Trace]:
        """Take, store and return `repeat` traces of one string.

        Typed conditions (W/m², °C) overrule the sensors, and the other options overrule [sweep].
        They are in V, s, A and cm², and are the keys of a `Sweep` step: see docs/sweeps.md.
        """
        from bench.control.sequence_run import SequenceRun

        keys = {
            "string": [string],
            "label": checked_text("the label", label),
            "irradiance": irradiance,
            "module_temp": module_temp,
            "rear_irradiance": rear_irradiance,
            "start_voltage": start_voltage,
            "stop_voltage": stop_voltage,
            "points": points,
            "direction": direction,
            "settle_time": settle_time,
            "dark": dark,
            "current_limit": current_limit,
            "area": area,
        }
        sweep = checked_settings(steps.Sweep, keys)
        try:
            plan = self._planner.plan([steps.Repeat(times=repeat, steps=[sweep])])
        except ValidationError:
            raise BadInputError(f"repeat is {repeat}; give 1 to 1,000,000") from None
        title, traces = f"sweep {string}", []

        def collect(event: Event) -> None:
            if isinstance(event, TraceTaken):
                traces.append(event.trace)

        with self._session(attendant, title) as session:
            session.events.subscribe_blocking(collect)
            SequenceRun(plan, title, self._apply_models, journal=None).run(session)
        return traces

    def run(
        self,
        sequence: AnyPath | Sequence[steps.Step],
        *,
        title: str | None = None,
        resume: bool = False,
        attendant: Attendant | None = None,
    ) -> "RunResult":
        """Run a sequence, given as a file, a name in `sequences/` or a list of steps.

        With `resume`, carry on the latest run of this `title`, which for a file is its name.
        """
        from bench.control.journal import Journal
        from bench.control.sequence_run import SequenceRun

        if isinstance(sequence, str | PathLike):
            title, sequence = title or Path(sequence).stem, self.read_sequence(sequence)
        title, plan = title or "sequence", self._planner.plan(sequence)
        if plan.needs_models:
            self._model_manager.load_or_train()
        run = SequenceRun(plan, title, self._apply_models, Journal(self.path, title))
        with self._session(attendant, title) as session:
            if resume:
                run.resume(self._stores.traces, self._warn)
            return run.run(session)

    def run_manual(
        self, commands: "ManualCommandQueue", *, attendant: Attendant | None = None
    ) -> None:
        """Run commands as they are queued. Return once none is left and no fault is held."""
        from bench.control.manual import run_manual

        with self._session(attendant, "manual control") as session:
            run_manual(session, commands, self._planner.plan)

    def schedule(self, *, days: float | None = None, attendant: Attendant | None = None) -> None:
        """Run bench.toml's schedule, for `days` or until it is stopped."""
        from bench.control.schedule import run_schedule

        session = self._session(attendant, "schedule", is_schedule=True)
        run_schedule(self._bench, session, self._stores, self._model_manager, days, self._warn)

    # Planning. These open no link.

    def read_sequence(self, name: AnyPath) -> list[steps.Step]:
        """Return the steps of a file or of a name in `sequences/`, checked against the bench."""
        return self._planner.read(Path(name))

    def dry_run(self, sequence: AnyPath | Sequence[steps.Step]) -> DryRun:
        """Work out what `run` would do, and how long it would take."""
        if isinstance(sequence, str | PathLike):
            sequence = self.read_sequence(sequence)
        self._bench.require_fit_to_switch()
        return self._planner.dry_run(sequence, self._stores.latest_time)

    def next_slots(self, *, include_night: bool = False) -> Iterator[datetime]:
        """Yield the times of the schedule's slots in the coming year."""
        from bench.control.schedule import next_slots, slot_calendar

        return next_slots(slot_calendar(self._bench), self._now(), include_night)

    def systemd_unit(self) -> str:
        """Return the text of a systemd unit that runs this workspace's schedule."""
        self._bench.require_instruments()
        return service.systemd_unit(self.path)

    # Work that another process, or another thread, is running

    def run_status(self) -> remote.RunStatus | None:
        """Return the status of the sequence or schedule that is running, or None if none is."""
        return remote.run_status(self.path)

    def pause(self) -> None:
        """Pause the running work. Return once the instruments have confirmed the safe state.

        A schedule stays paused, even if it is restarted, until `resume`.
        """
        if not remote.pause(self.path):
            # Only the run knows how it ended, so the instruments are asked again.
            self.make_safe()
            state = "latched, with every contactor open" if self.latch() else "safe"
            raise BenchError(f"the run ended before it could pause, and the bench is {state}")

    def resume(self) -> None:
        """Let the paused work go on. It puts back the relay faults that it held."""
        remote.resume(self.path)

    def abort(self, *, attendant: Attendant | None = None) -> None:
        """End the running work after its current sweep, and confirm the safe state."""
        remote.abort(self.path, attendant.stop if attendant else None)
        # Only the run knows how it ended, so the instruments are asked again.
        self.make_safe(attendant=attendant)

    def placed_faults(self) -> list[PlacedFault]:
        """Return the faults that were placed by hand, and are not yet confirmed gone."""
        return read_placed_faults(self.path)

    # The latch and the lock-outs. These work whether or not another process holds the bench.

    def latch(self) -> Latch | None:
        """Return when and why the bench latched, or None if it is not latched. It opens no link."""
        return self._state.latch()

    def reset(self, *, attendant: Attendant | None = None) -> Latch | None:
        """Check the bench, clear the latch and put the strings back. Return the latch, if any."""
        return self._holds(attendant).reset()

    def lockouts(self) -> list[Lockout]:
        """Return each locked-out string, with the time and the reason. It opens no link."""
        from bench.control.stored_memory import read_lockouts

        return sorted(
            read_lockouts(self._state, self.config).values(), key=lambda held: held.string
        )

    def lockout(
        self, *strings: str, reason: str, attendant: Attendant | None = None
    ) -> list[Lockout]:
        """Hold strings' contactors open until `release`. Return once they are confirmed open."""
        self._holds(attendant).lock_out(strings, reason, self._now())
        return [lockout for lockout in self.lockouts() if lockout.string in strings]

    def release(self, *strings: str, attendant: Attendant | None = None) -> None:
        """End strings' lock-out, and put them back on the inverter unless the bench is latched."""
        self._holds(attendant).release(strings)

    @property
    def _planner(self) -> Planner:
        def own_classes() -> Sequence[str]:
            model = self._model_manager.newest()
            return model.classes if model else ()

        return Planner(self._bench, own_classes, self._warn)

    def _session(
        self,
        attendant: Attendant | None,
        purpose: str,
        records: bool = True,
        is_schedule: bool = False,
    ) -> AbstractContextManager["BenchSession"]:
        from bench.control.session import open_session

        attendant = attendant or Attendant()
        return open_session(
            self._bench,
            self._stores,
            attendant,
            purpose,
            self._warn,
            records=records,
            is_schedule=is_schedule,
        )

    def _holds(self, attendant: Attendant | None) -> "Holds":
        from bench.control.holds import Holds

        attendant = attendant or Attendant()
        open_session = partial(self._session, attendant, records=False)
        return Holds(self._bench, self._state, open_session, attendant.stop, self._warn)

    def _apply_models(self, trace: Trace) -> ModelFigures:
        # Not `self._model_manager.judge` itself, since most runs never need the models loaded.
        return self._model_manager.judge(trace)
