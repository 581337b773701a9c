"""The rules of bench.toml that span several tables. A file that breaks one is refused whole."""

from collections.abc import Iterator

from bench.config.schema import BenchConfig
from bench.config.wiring import WiredContact, contacts, worst_case
from bench.files.toml import Place
from instruments.catalog import DRIVERS
from instruments.switch_unit import SwitchUnit

Problem = tuple[Place, str]


def first_problem(config: BenchConfig) -> Problem | None:
    """Each check may rely on those before it."""
    checks = (_references, _instruments, _faults, _channels, _ratings)
    return next((problem for check in checks for problem in check(config)), None)


def _references(config: BenchConfig) -> Iterator[Problem]:
    for name, string in config.strings.items():
        if string.module not in config.modules:
            yield ("strings", name, "module"), _not_defined("modules", string.module)
    for wired in contacts(config):
        if wired.contact.contactor not in config.contactors:
            yield (*wired.place, "contactor"), _not_defined("contactors", wired.contact.contactor)


def _not_defined(table: str, name: str) -> str:
    return f"there is no [{table}.{name}] table; add one, or correct the name"


def _instruments(config: BenchConfig) -> Iterator[Problem]:
    if not config.instruments:
        return
    for name, instrument in config.instruments.items():
        if instrument.model not in DRIVERS:
            problem = (
                f"there is no driver for {instrument.model!r}; use one of {', '.join(DRIVERS)}"
            )
            yield ("instruments", name, "model"), problem
    switches = sum(issubclass(DRIVERS[i.model], SwitchUnit) for i in config.instruments.values())
    if (switches, len(config.instruments)) != (1, 2):
        yield ("instruments",), "a bench has one load and one switch unit; list exactly those"
    if not config.strings:
        yield ("strings",), "is missing; add a [strings.NAME] table for each string"
    for name, string in config.strings.items():
        if string.tracer is None:
            yield (
                ("strings", name, "tracer"),
                "is missing; name the contact that joins it to the load",
            )


def _faults(config: BenchConfig) -> Iterator[Problem]:
    designs = config.designs
    for name, string in config.strings.items():
        for index, wired in enumerate(string.faults):
            place = ("strings", name, "faults", index, "fault")
            if not wired.fault.made_by_relay:
                yield place, f"no relay can make {wired.fault.kind}; inject it from a sequence"
            if misfit := wired.fault.misfit(designs[name]):
                yield place, misfit
            if str(wired.fault) in [str(earlier.fault) for earlier in string.faults[:index]]:
                yield place, f"{name} already has a relay for this fault; remove one"


def _channels(config: BenchConfig) -> Iterator[Problem]:
    drives = [((*w.place, "drive"), w.contact.drive) for w in contacts(config)]
    inputs: list[tuple[Place, int | None]] = [
        (("sensors", "reference_cell"), config.sensors.reference_cell),
        *(((*w.place, "aux"), w.contact.aux) for w in contacts(config)),
    ]
    # Strings may share a thermocouple.
    shared = {s.thermocouple: ("strings", n, "thermocouple") for n, s in config.strings.items()}
    inputs += [(place, channel) for channel, place in shared.items()]

    users: dict[int, Place] = {}
    for place, channel in (*drives, *inputs):
        if channel is not None and users.setdefault(channel, place) != place:
            other = ".".join(str(part) for part in users[channel] if isinstance(part, str))
            yield place, f"channel {channel} is also used by {other}; give each its own"
    drive_slots = {channel // 100 for _, channel in drives}
    for place, channel in inputs:
        if channel is not None and channel // 100 in drive_slots:
            problem = (
                f"channel {channel} shares a card with a contactor drive, and a scan opens every "
                "channel of its card; keep drives and inputs on different cards"
            )
            yield place, problem


def _ratings(config: BenchConfig) -> Iterator[Problem]:
    for wired in contacts(config):
        yield from _contact_ratings(config, wired)


def _contact_ratings(config: BenchConfig, wired: WiredContact) -> Iterator[Problem]:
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
