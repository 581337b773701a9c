"""Checks that contactors and fault resistors are rated for the cold, bright string."""

import math
from collections.abc import Iterator

from analysis.physics.faults import Fault, GroundFault, SeriesResistance, Shunt
from bench.config.schema import BenchConfig
from bench.config.switch_channels import WiredContact, contacts
from bench.config.wiring import worst_case
from bench.files.toml import Problem


def rating_problems(config: BenchConfig) -> Iterator[Problem]:
    """Yield each contactor and fault resistor whose rating is too low."""
    for wired in contacts(config):
        yield from _contactor_problems(config, wired)
    for name, string in config.strings.items():
        for index, relay in enumerate(string.faults):
            if (power := max_resistor_power(config, name, relay.fault)) > relay.resistor_watts:
                problem = (
                    f"the resistor can take {math.ceil(power)} W when {name} is cold and bright"
                    f"{_parallel_clause(config, name)}, and is rated for "
                    f"{relay.resistor_watts:g} W; fit one rated for that, and state its rating here"
                )
                yield ("strings", name, "faults", index, "resistor_watts"), problem


def bus_rating_problems(config: BenchConfig) -> Iterator[Problem]:
    """Yield each contact that is not rated for the highest voltage of a bus that it can meet.

    Such a file is still read, so that its traces open and its bench can be made safe. Nothing may
    be switched in until it is mended.
    """
    for wired in contacts(config):
        bus = "tracer" if wired.purpose == "tracer" else "inverter"
        strings = [name for name, string in config.strings.items() if getattr(string, bus)]
        # A fault relay meets the inverter bus through its own string's inverter contact.
        if wired.string not in strings:
            continue
        voltage, source = max((worst_case(config, name).voltage, name) for name in strings)
        # Of the contacts that move under load, only the inverter's does so while joined to a bus.
        keys = ["max_voltage"]
        if wired.purpose == "inverter":
            keys.append("breaking_voltage")
        name = wired.contact.contactor
        for key in keys:
            if (rated := getattr(config.contactors[name], key)) < voltage:
                problem = (
                    f"contactors.{name}.{key} is {rated:g} V, but {wired.string} shares the {bus} "
                    f"bus with {source}, which reaches {voltage:.4g} V DC when cold and bright; "
                    "fit a contactor rated for that"
                )
                yield (*wired.key_path, "contactor"), problem
                break


def max_resistor_power(config: BenchConfig, string: str, fault: Fault) -> float:
    """Return an upper bound on the power in a fault's resistor, in W; 0 if it has none.

    It is the least of V²/R, I²R and P, for the cold, bright modules that feed the resistor. A fault
    on one of several parallel strings is back-fed by the others, so I and P are those of them all.
    """
    if not isinstance(fault, SeriesResistance | Shunt | GroundFault) or not fault.ohm:
        return 0.0
    worst = worst_case(config, string)
    fraction = 1.0
    if isinstance(fault, GroundFault):
        fraction = fault.above_module / config.strings[string].modules
    voltage, power = fraction * worst.voltage, fraction * worst.power
    return min(voltage**2 / fault.ohm, worst.current**2 * fault.ohm, power)


def _contactor_problems(config: BenchConfig, wired: WiredContact) -> Iterator[Problem]:
    worst = worst_case(config, wired.string)
    voltage, current = (worst.voltage, "V"), (worst.current, "A")
    required = {"max_voltage": voltage, "max_current": current}
    # Only tracer contacts move at zero current.
    if wired.purpose != "tracer":
        required |= {"breaking_voltage": voltage, "breaking_current": current}
    name = wired.contact.contactor
    for key, (needed, unit) in required.items():
        if (rated := getattr(config.contactors[name], key)) < needed:
            clause = _parallel_clause(config, wired.string) if unit == "A" else ""
            problem = (
                f"contactors.{name}.{key} is {rated:g} {unit}, but {wired.string} reaches "
                f"{needed:.4g} {unit} DC when cold and bright{clause}; fit a contactor rated "
                "for that"
            )
            yield (*wired.key_path, "contactor"), problem


def _parallel_clause(config: BenchConfig, string: str) -> str:
    parallel = config.strings[string].parallel
    return f", with all its {parallel} parallel strings feeding it" if parallel > 1 else ""
