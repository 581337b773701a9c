"""The single actions that a plan consists of. A run may pause between any two of them.

A plan's digest, which a stored run is resumed by, depends on the names of these classes' fields.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from analysis.physics.faults import Fault
from sequences.steps import Inject, Prompt, Sweep, Track, Wait


@dataclass(frozen=True)
class SweepString:
    """Sweep one string, with the label and the limits of `step`."""

    string: str
    step: Sweep


@dataclass(frozen=True)
class ClearFault:
    """Remove `fault` from a string. None means all of its faults."""

    string: str
    fault: Fault | None = None


Action = SweepString | Track | Inject | ClearFault | Wait | Prompt
# The faults that a sequence has injected and not yet cleared, each with its string.
HeldFaults = list[tuple[str, Fault]]


@dataclass(frozen=True)
class Block:
    """Actions and inner blocks, repeated `times` times. Iterating gives the single actions."""

    times: int
    parts: Sequence["Action | Block"]

    def __iter__(self) -> Iterator[Action]:
        for _ in range(self.times):
            for part in self.parts:
                if isinstance(part, Block):
                    yield from part
                else:
                    yield part

    def count(self, weight: Callable[[Action], int] = lambda action: 1) -> int:
        """Count the actions with their repeats. Each counts as `weight` of it."""
        inner = sum(part.count(weight) for part in self.parts if isinstance(part, Block))
        own = sum(weight(part) for part in self.parts if not isinstance(part, Block))
        return self.times * (inner + own)

    def without_repeats(self) -> Iterator[Action]:
        """Yield each action once, however often it is repeated."""
        for part in self.parts:
            if isinstance(part, Block):
                yield from part.without_repeats()
            else:
                yield part


def sweeps_in(action: Action) -> int:
    """Return the number of sweeps that an action takes."""
    return action.sweeps if isinstance(action, Track) else int(isinstance(action, SweepString))


def faults_after(held: HeldFaults, action: Action) -> HeldFaults:
    """Return the faults that a sequence holds once `action` is done."""
    if isinstance(action, Inject):
        return [*held, (action.string, action.fault)]
    if isinstance(action, ClearFault):
        return [
            (string, fault)
            for string, fault in held
            if string != action.string or action.fault not in (None, fault)
        ]
    return held
