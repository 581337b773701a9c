"""What an attendant hears, besides the runner's own events and the rig's status."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from analysis.curves.trace import Trace
from bench.store.log import Entry
from instruments.rig.rig import RigStatus
from sequences.events import Event

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis, Expectation


@dataclass(frozen=True)
class RunStarted:
    run: str
    sweeps: int
    sweeps_done: int


@dataclass(frozen=True)
class Logged:
    """A slot or an event, once it is on disk."""

    entry: Entry


@dataclass(frozen=True)
class Diagnosed:
    """Follows a trace of the schedule or the demo. There is no `diagnosis` without a model."""

    trace: Trace
    diagnosis: "Diagnosis | None"


@dataclass(frozen=True)
class Prediction:
    """The healthy curve for the sweep that is starting."""

    expected: "Expectation | None"


@dataclass(frozen=True)
class Stage:
    """Of work that has several."""

    title: str
    fraction_done: float


News = Event | RigStatus | RunStarted | Logged | Diagnosed | Prediction | Stage
