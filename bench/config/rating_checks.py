"""Contactors and fault resistors must be rated for the cold, bright string."""

import math
from collections.abc import Iterator

from analysis.physics.faults import Fault, GroundFault, SeriesResistance, Shunt
from bench.config.schema import BenchConfig
from bench.config.wiring import WiredContact, contacts, worst_case
from bench.files.toml import Problem


def rating_problems(config: BenchConfig) -> Iterator[Problem]:
    for wired in contacts(config):
        yield from _contactor(config, wired)
    for name, string in config.strings.items():
        for index, relay in enumerate(string.faults):
            if (heat := resistor_heat(config, name, relay.fault)) > relay.resistor_watts:
                problem = (
                    f"the resistor can take {math.ceil(heat)} W when {name} is cold and bright, "
                    f"and is rated for {relay.resistor_watts:g} W; fit one rated for that, and "
                    "state its rating here"
                )
                yield ("strings", name, "faults", index, "resistor_watts"), problem


def resistor_heat(config: BenchConfig, string: str, fault: Fault) -> float:
    """An upper bound in W: no more than the voltage, current or power of its modules allow."""
    if not isinstance(fault, SeriesResistance | Shunt | GroundFault) or not fault.ohm:
        return 0.0
    most = worst_case(config, string)
    share = (
        fault.above_module / config.strings[string].modules if isinstance(fault, GroundFault) else 1
    )
    return min(
        (share * most.voltage) ** 2 / fault.ohm, most.current**2 * fault.ohm, share * most.power
    )


def _contactor(config: BenchConfig, wired: WiredContact) -> Iterator[Problem]:
    string = worst_case(config, wired.string)
    needs = {"max_voltage": (string.voltage, "V"), "max_current": (string.current, "A")}
    # Only tracer contacts move at zero current.
    if wired.purpose != "tracer":
        needs |= {
            "breaking_voltage": needs["max_voltage"],
            "breaking_current": needs["max_current"],
        }
    name = wired.contact.contactor
    for key, (needed, unit) in needs.items():
        if (rated := getattr(config.contactors[name], key)) < needed:
            problem = (
                f"contactors.{name}.{key} is {rated:g} {unit}, but {wired.string} reaches "
                f"{needed:.4g} {unit} DC when cold and bright; fit a contactor rated for that"
            )
            yield (*wired.place, "contactor"), problem
