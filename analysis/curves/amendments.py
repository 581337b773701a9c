"""Lays corrected values over a trace. Its points, its id and its label stay as they are."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES

# What can be amended besides the quantities. The time is in ISO 8601, and the area in cm².
STRING, TIME, AREA = "string", "time", "area"
# As a quantity's value, None takes the trace's own reading away. This bars a weather log's too.
WITHHELD = "withheld"
# The flags that an import sets when it doubts a value.
_ASSUMPTIONS = {
    TIME: (flags.TIME_ZONE_ASSUMED, flags.DATE_ORDER_ASSUMED),
    IRRADIANCE.name: (flags.SENSOR_ASSUMED,),
    MODULE_TEMP.name: (flags.SENSOR_ASSUMED,),
}
_SENSOR_FLAGS = {flags.SENSOR_SILENT, flags.SENSOR_STALE, flags.SENSOR_IMPLAUSIBLE}

# New values by their names, as JSON has them.
Values = Mapping[str, Any]


def values_of(trace: Trace) -> dict[str, Any]:
    """Return all that can be amended in a trace, with None for what is not known."""
    time = trace.time.isoformat() if trace.time else None
    known = {STRING: trace.string, TIME: time, AREA: trace.area}
    return dict.fromkeys(QUANTITIES) | trace.conditions | known


def amended(trace: Trace, values: Values, sources: Mapping[str, str]) -> Trace:
    """Return the trace with these values, and with its own in `Trace.amended`.

    `sources` says where each value came from. What was doubted of a replaced value is dropped.
    """
    own, quantities = values_of(trace), values.keys() & QUANTITIES.keys()
    readings = {name: values[name] for name in quantities if isinstance(values[name], int | float)}
    conditions = _without(trace.conditions, quantities) | readings
    provenance = _provenance_without(trace, quantities)
    provenance["sources"] |= {name: sources[name] for name in readings}
    provenance["amended"] = {name: own.get(name) for name in values}
    provenance["withheld"] = sorted(name for name in quantities if values[name] == WITHHELD)
    if values.get(STRING, trace.string) != trace.string:
        provenance.pop("setup", None)  # It describes the string that was named by mistake.
    if AREA in values:
        provenance[AREA] = values[AREA]
    outdated = {flag for name in values for flag in _ASSUMPTIONS.get(name, ())}
    if quantities and trace.provenance.get("sensor_problems") and not provenance["sensor_problems"]:
        outdated |= _SENSOR_FLAGS
    return replace(
        trace,
        string=values.get(STRING, trace.string),
        time=datetime.fromisoformat(values[TIME]) if TIME in values else trace.time,
        irradiance=conditions.pop("irradiance", None),
        module_temp=conditions.pop("module_temp", None),
        other_conditions=conditions,
        recorded_flags=tuple(flag for flag in trace.recorded_flags if flag not in outdated),
        provenance=provenance,
    )


def _provenance_without(trace: Trace, quantities: set[str]) -> dict[str, Any]:
    """Return a trace's provenance without what it says of these quantities' readings."""
    provenance = {**trace.provenance, "sources": _without(trace.sources, quantities)}
    if "sensor_problems" in provenance:
        provenance["sensor_problems"] = _without(provenance["sensor_problems"], quantities)
    if trace.joined:
        provenance["joined"] = [name for name in trace.joined if name not in quantities]
    if IRRADIANCE.name in quantities:
        provenance.pop("irradiance_uncertainty", None)
    return provenance


def _without(mapping: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in mapping.items() if name not in names}
