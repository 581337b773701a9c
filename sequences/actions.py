"""What a plan comes down to: single things to do, between any two of which a run may pause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from analysis.physics.faults import Fault
from sequences.steps import Inject, Prompt, Sweep, Wait


@dataclass(frozen=True)
class SweepOne:
    string: str
    step: Sweep


@dataclass(frozen=True)
class Release:
    """With no `fault`, it removes all that the string has."""

    string: str
    fault: Fault | None = None


Action = SweepOne | Inject | Release | Wait | Prompt


@dataclass(frozen=True)
class Block:
    times: int
    parts: Sequence["Action | Block"]

    def __iter__(self) -> Iterator[Action]:
        for _ in range(self.times):
            for part in self.parts:
                yield from part if isinstance(part, Block) else (part,)

    def count(self, kind: type = object) -> int:
        return self.times * sum(
            part.count(kind) if isinstance(part, Block) else isinstance(part, kind)
            for part in self.parts
        )

    def distinct(self) -> Iterator[Action]:
        """Each once, however often it is repeated."""
        for part in self.parts:
            yield from part.distinct() if isinstance(part, Block) else (part,)


Held = list[tuple[str, Fault]]


def after(held: Held, action: Action) -> Held:
    """The faults that a sequence holds once `action` is done."""
    if isinstance(action, Inject):
        return [*held, (action.string, action.fault)]
    if isinstance(action, Release):
        return [(s, f) for s, f in held if s != action.string or action.fault not in (None, f)]
    return held
