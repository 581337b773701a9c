"""The one set of events that a bench session publishes.

Times are in seconds since 1970, by the bench's clock. An event that the log keeps is named after
its `kind` there: `BenchUnknown` is logged as `bench_unknown`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from analysis.curves.trace import Trace
from analysis.physics.faults import Fault
from instruments.rig.rig import RigStatus
from instruments.rig.sensors import Conditions
from sequences.limits import LimitResult
from sequences.track.records import SECONDS_PER_HOUR, OperatingPoint, TrackProgress

if TYPE_CHECKING:
    from analysis.diagnosis.alerts import AlertChange
    from analysis.diagnosis.result import Diagnosis, Expectation
    from analysis.monitoring.monitor import Alarm
    from analysis.monitoring.snapshots import Snapshots


class Event:
    """Something that has happened on the bench. Each kind is a frozen dataclass."""


Publish = Callable[[Event], None]


# From any work on the bench


@dataclass(frozen=True)
class RigStatusChanged(Event):
    """The rig's state, or the position of a contactor, has changed."""

    status: RigStatus


@dataclass(frozen=True)
class SweepStarted(Event):
    """A sweep of `string` is starting, under these conditions."""

    string: str
    conditions: Conditions


@dataclass(frozen=True)
class PointMeasured(Event):
    """One point of the current sweep, in V and A."""

    voltage: float
    current: float


@dataclass(frozen=True)
class TraceTaken(Event):
    """A sweep has ended, whole or cut short. The trace is stored before a listener gets this."""

    trace: Trace


@dataclass(frozen=True)
class FaultInjected(Event):
    """A relay or the operator has put a fault on a string."""

    string: str
    fault: Fault


@dataclass(frozen=True)
class FaultsCleared(Event):
    """`fault` was removed from a string. None means all of its faults."""

    string: str
    fault: Fault | None = None


@dataclass(frozen=True)
class Paused(Event):
    """The work has paused, and the bench is confirmed safe."""


@dataclass(frozen=True)
class Resumed(Event):
    """The work goes on after a pause."""


@dataclass(frozen=True)
class Notice(Event):
    """A warning for the user. The work goes on."""

    text: str


@dataclass(frozen=True)
class BenchLatched(Event):
    """Something else moved a contactor. Every drive is released until `reset`."""

    time: float
    problem: str


@dataclass(frozen=True)
class BenchReset(Event):
    """The latch is cleared, and the strings are back on the inverter. `problem` was its cause."""

    time: float
    problem: str


@dataclass(frozen=True)
class PowerRestored(Event):
    """The switch unit lost power, and bench.toml lets the bench come back with no latch."""

    time: float


@dataclass(frozen=True)
class StringLockedOut(Event):
    """A string's contactors are held open, until `release`."""

    time: float
    string: str
    reason: str


@dataclass(frozen=True)
class StringReleased(Event):
    """A string's lock-out has ended."""

    time: float
    string: str


# From a sequence


@dataclass(frozen=True)
class RunStarted(Event):
    """A run of `sweeps` sweeps has started. A resumed run has `sweeps_done` already."""

    run: str
    sweeps: int
    sweeps_done: int


@dataclass(frozen=True)
class WaitStarted(Event):
    """A wait has started. With `irradiance` (W/m²), `seconds` is only its time limit."""

    seconds: float
    irradiance: float | None = None


@dataclass(frozen=True)
class TrackStarted(Event):
    """A `track` step of `seconds` has started. After a pause or a crash, `seconds_done` is over."""

    string: str
    seconds: float
    seconds_done: float


@dataclass(frozen=True)
class OperatingPointsTaken(Event):
    """A `track` step has more points. They are stored before a listener gets this."""

    points: Sequence[OperatingPoint]
    seconds_done: float


@dataclass(frozen=True)
class TrackEnded(Event):
    """A `track` step has ended. Unless it is `finished`, it was paused, stopped or has failed.

    The figures are of the whole step so far. `mean_w` and `energy_wh` cover the `held_seconds` in
    which the string was held, and not swept or switched.
    """

    string: str
    finished: bool
    seconds: float
    held_seconds: float
    energy_wh: float
    points: int
    sweeps_skipped: int

    @property
    def mean_w(self) -> float:
        """The mean power while the string was held, in W."""
        return SECONDS_PER_HOUR * self.energy_wh / self.held_seconds if self.held_seconds else 0.0


@dataclass(frozen=True)
class LimitsChecked(Event):
    """A trace has been compared with the limits of its step."""

    trace: Trace
    results: list[LimitResult]

    @property
    def passed(self) -> bool:
        """Whether the trace met every limit."""
        return all(result.passed for result in self.results)


@dataclass(frozen=True)
class Checkpoint(Event):
    """Where a run can be resumed: after `done` actions, in a wait that ends at `wait_ends`.

    `track` is the progress of a `track` step that is under way. A sweep needs no checkpoint, since
    its stored trace says which action it was.
    """

    done: int = 0
    wait_ends: float | None = None
    track: TrackProgress | None = None


# From the commissioning checklist


@dataclass(frozen=True)
class ItemChecked(Event):
    """The result of one item of the checklist."""

    subject: str
    status: Literal["pass", "warn", "fail"]
    detail: str


# From the schedule


@dataclass(frozen=True)
class SlotEnded(Event):
    """The slot at `time` is over. Each string has a trace's id, or the reason it was skipped."""

    time: float
    traced: Mapping[str, str]
    skipped: Mapping[str, str]
    detail: str | None = None


@dataclass(frozen=True)
class BenchUnknown(Event):
    """The safe state cannot be confirmed. The schedule keeps trying."""

    time: float
    problem: str


@dataclass(frozen=True)
class BenchSafe(Event):
    """The safe state is confirmed, at the schedule's start or after `BenchUnknown`."""

    time: float


@dataclass(frozen=True)
class StringSuspended(Event):
    """A string keeps failing, and is not swept again until the schedule is restarted."""

    time: float
    string: str
    problem: str


@dataclass(frozen=True)
class SnapshotTaken(Event):
    """The array's operating point has been read."""

    snapshot: "Snapshots"


@dataclass(frozen=True)
class SensorFaultsChanged(Event):
    """A sensor has failed, or works again.

    `faults` has each string that lacks a sensor which its verdicts need: the cause, as in
    `ScheduleBlind`, and what is wrong in words.
    """

    faults: Mapping[str, tuple[str, str]]


@dataclass(frozen=True)
class TimePassed(Event):
    """The schedule is between sweeps. It says so after each slot, and now and then while idle."""

    time: float


@dataclass(frozen=True)
class ClockJumped(Event):
    """The computer's clock was set ahead by `seconds`, or back if negative. `time` is the new one.

    With `while_stopped`, this was found from the log at the schedule's start.
    """

    time: float
    seconds: float
    while_stopped: bool = False


@dataclass(frozen=True)
class AlarmSweepsEnded(Event):
    """The sweeps of the monitor's oldest request are over, whether or not they could be taken."""


@dataclass(frozen=True)
class ScheduleEnded(Event):
    """The schedule will take no more sweeps."""


# From the schedule's subscribers


@dataclass(frozen=True)
class Diagnosed(Event):
    """A trace of the schedule or the demo has been diagnosed. Without a model, it is None."""

    trace: Trace
    diagnosis: "Diagnosis | None"


@dataclass(frozen=True)
class AlertChanged(Event):
    """A string's alert has opened, worsened or closed."""

    time: float
    change: "AlertChange"


@dataclass(frozen=True)
class AlarmRaised(Event):
    """The monitor found something in the operating points, and `diagnoses` are of its sweeps.

    The strings in `swept_lately` were not swept again so soon.
    """

    time: float
    alarms: "Sequence[Alarm]"
    diagnoses: "Sequence[Diagnosis]"
    swept_lately: Sequence[str]


@dataclass(frozen=True)
class AlarmEnded(Event):
    """The last of the monitor's alarms has ended."""

    time: float


@dataclass(frozen=True)
class ScheduleBlind(Event):
    """These strings are not being judged. `cause` is one of the words in docs/schedule.md."""

    time: float
    strings: Sequence[str]
    cause: str
    problem: str


@dataclass(frozen=True)
class ScheduleSeeing(Event):
    """These strings are being judged again. Those in `still_blind` are not."""

    time: float
    strings: Sequence[str]
    still_blind: Sequence[str]


@dataclass(frozen=True)
class ScheduleWarning(Event):
    """A part of the schedule has failed, and the strings are judged without it."""

    time: float
    cause: str
    problem: str


@dataclass(frozen=True)
class ScheduleFailed(Event):
    """The schedule has ended on an error, or hangs."""

    time: float
    problem: str


@dataclass(frozen=True)
class Logged(Event):
    """An entry is on disk in the log. It has the keys that `ivbench log --json` prints.

    One that could not be written has `logged` false as well.
    """

    entry: dict[str, Any]


# From the demo


@dataclass(frozen=True)
class CurvePredicted(Event):
    """The healthy curve for the sweep that is starting, if the conditions allow one."""

    expected: "Expectation | None"


@dataclass(frozen=True)
class StageProgress(Event):
    """How much of one stage is done, from 0 to 1."""

    title: str
    fraction_done: float
