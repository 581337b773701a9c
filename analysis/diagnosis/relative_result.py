"""What a relative diagnosis rests on."""

from enum import IntEnum, StrEnum
from typing import NamedTuple


class Basis(IntEnum):
    """Where the healthy ratio between two strings comes from, the best first."""

    EARLIER_SCANS = 0
    HEALTHY_MODELS = 1
    ASSUMED_ALIKE = 2


class Doubt(StrEnum):
    """Why a difference from the neighbours is not called a fault."""

    TWO_STRINGS = "two_strings"
    SPLIT = "split"
    MAY_BE_BUILT_SO = "may_be_built_so"
    SCATTER = "scatter"


class Neighbours(NamedTuple):
    """The strings that a trace was compared with.

    `used` gave its reference, and `left_out` disagreed with those. `alike` are the ones left out
    whose current is as low as this string's. `seconds` is the longest time to one that was used.
    `scans` counts the earlier scans behind the best known ratio. Without `shares_light`, no
    neighbour is known to be lit as this string is.
    """

    used: tuple[str, ...]
    left_out: tuple[str, ...]
    alike: tuple[str, ...]
    seconds: float
    basis: Basis
    scans: int
    shares_light: bool
    doubt: Doubt | None = None
