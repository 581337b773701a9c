"""A sequence's steps and faults, for scripts. They take the keys that a sequence file does."""

from analysis.physics.faults import (
    GroundFault,
    OpenString,
    SeriesArc,
    SeriesResistance,
    Shade,
    ShortedModules,
    Shunt,
    Soiling,
)
from sequences.limits import Limits, Range
from sequences.steps import Clear, For, Hold, Inject, Prompt, Repeat, Sweep, Track, Wait

__all__ = [
    "Clear",
    "For",
    "GroundFault",
    "Hold",
    "Inject",
    "Limits",
    "OpenString",
    "Prompt",
    "Range",
    "Repeat",
    "SeriesArc",
    "SeriesResistance",
    "Shade",
    "ShortedModules",
    "Shunt",
    "Soiling",
    "Sweep",
    "Track",
    "Wait",
]
