"""The causes that one curve cannot tell apart, and the check on site that can."""

from typing import TYPE_CHECKING, NamedTuple

from analysis import verdicts
from analysis.diagnosis import deviations as kinds
from analysis.diagnosis.recent_state import MAX_TEMP_ERROR_PCT
from bench.report.relative_notes import relative_causes

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis

# A step less than this fraction below Isc is like a leak across part of the string. By judgement.
_MAX_LEAK_LIKE_STEP = 0.1


class LookAlike(NamedTuple):
    """Another cause of the same curve, its own verdict if that differs, and how to tell."""

    cause: str
    verdict: str | None
    check: str

    @property
    def sentence(self) -> str:
        """The cause and the check, for an explanation."""
        return f"The curve cannot tell that from {self.cause}: {self.check}."


_IMAGE = "test the insulation, and take a thermal or electroluminescence image"
_CRACKS = LookAlike("cracked cells", verdicts.MISMATCH, _IMAGE)
_LEAK = LookAlike("a shunt or leak", verdicts.SHUNT, _IMAGE)
_IRRADIANCE = LookAlike(
    "an irradiance sensor that reads high", None, "look at the glass, and check the sensor"
)
_MISSING = LookAlike(
    "a missing or deeply shaded module", None, "count the modules, and look for warm diodes"
)
_MISSING_OR_HOT = LookAlike(
    "a missing module, or cells hotter than their temperature reading",
    None,
    "count the modules, and check that the sensor is still attached",
)
_LEADS = LookAlike(
    "worn solder bonds, or resistance in the test leads",
    None,
    "check the leads, and look for a warm joint",
)
_UNPLUGGED = LookAlike(
    "an open isolator, a loose test lead or a covered string",
    None,
    "measure the voltage at the string's own ends",
)


def likely_causes(diagnosis: "Diagnosis") -> str | None:
    """Return the usual causes of a trace's verdict, or None if it has none."""
    return relative_causes(diagnosis) or verdicts.LIKELY_CAUSES.get(diagnosis.verdict)


def look_alike(diagnosis: "Diagnosis") -> LookAlike | None:
    """Return what else gives the same curve. No sensor is blamed if none was used."""
    uses_sensors = not diagnosis.neighbours
    if diagnosis.fell_with or diagnosis.open_strings:
        return None  # Their explanations already name the other cause.
    if diagnosis.verdict == verdicts.MISMATCH:
        steps = [d.fraction for d in kinds.deviations(diagnosis) if d.name == kinds.STEP]
        return _LEAK if max(steps, default=0.0) < _MAX_LEAK_LIKE_STEP else None
    if diagnosis.verdict == verdicts.LOW_VOLTAGE:
        is_small = diagnosis.loss is not None and diagnosis.loss.percent < MAX_TEMP_ERROR_PCT
        return _MISSING_OR_HOT if is_small and uses_sensors else _MISSING
    return {
        verdicts.SHUNT: _CRACKS,
        verdicts.LOW_CURRENT: _IRRADIANCE if uses_sensors else None,
        verdicts.SERIES_RESISTANCE: _LEADS,
        verdicts.OPEN_CIRCUIT: _UNPLUGGED,
    }.get(diagnosis.verdict)


def cause_keys(diagnosis: "Diagnosis | None") -> dict[str, str | None]:
    """Return the JSON keys `likely_causes`, `look_alike` and `look_alike_verdict`."""
    alike = look_alike(diagnosis) if diagnosis else None
    return {
        "likely_causes": likely_causes(diagnosis) if diagnosis else None,
        "look_alike": alike.cause if alike else None,
        "look_alike_verdict": alike.verdict if alike else None,
    }
