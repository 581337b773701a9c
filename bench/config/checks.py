"""The rules of bench.toml that span several tables. A file that breaks one is refused whole."""

from collections.abc import Iterator

from bench.config import catalog
from bench.config.channel_checks import channel_problems
from bench.config.monitor import tap_problems
from bench.config.rating_checks import rating_problems
from bench.config.schema import BenchConfig
from bench.config.wiring import contacts
from bench.files.toml import Problem
from instruments.loads.load import Load
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Tracer
from sim_instruments.mishaps import OF_THE_TRACER


def first_problem(config: BenchConfig) -> Problem | None:
    """Each check may rely on those before it."""
    checks = (
        _references,
        _faults,
        _instruments,
        _tracer_bus,
        lambda config: tap_problems(config.monitor, config.designs),
        channel_problems,
        rating_problems,
        _mishaps,
        _spells,
        _schedule,
    )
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


def _instruments(config: BenchConfig) -> Iterator[Problem]:
    drivers = []
    for name, instrument in config.instruments.items():
        if driver := catalog.driver(instrument.model):
            drivers.append(driver)
        else:
            problem = f"there is no driver for {instrument.model!r}; use one of "
            yield ("instruments", name, "model"), problem + ", ".join(catalog.names())
    tracers = [driver for driver in drivers if issubclass(driver, Tracer)]
    switches = [driver for driver in drivers if issubclass(driver, SwitchUnit)]
    if drivers and (len(tracers) != 1 or len(switches) > 1):
        yield ("instruments",), "list one load or source-meter, and at most one switch unit"
    if tracers and config.sweep.method == "step" and not issubclass(tracers[0], Load):
        yield ("sweep", "method"), 'a source-meter sweeps from its own list; use "auto"'


def _tracer_bus(config: BenchConfig) -> Iterator[Problem]:
    if not config.instruments:
        return
    if not config.strings:
        yield ("strings",), "is missing; add a [strings.NAME] table for each string"
    for name, string in config.strings.items():
        if string.tracer is None and (len(config.strings) > 1 or string.inverter):
            problem = (
                "is missing; only a bench's one string, with no inverter, may be wired straight "
                "to the tracer"
            )
            yield ("strings", name, "tracer"), problem


def _schedule(config: BenchConfig) -> Iterator[Problem]:
    if (schedule := config.schedule) is None:
        return
    for name in schedule.strings or ():
        if name not in config.strings:
            yield ("schedule", "strings"), _not_defined("strings", name)


def _spells(config: BenchConfig) -> Iterator[Problem]:
    if (simulation := config.simulation) is None:
        return
    for index, outage in enumerate(simulation.outages):
        if outage.instrument not in config.instruments:
            place = ("simulation", "outages", index, "instrument")
            yield place, _not_defined("instruments", outage.instrument)
    for index, each in enumerate(simulation.faults):
        if each.string not in config.strings:
            yield ("simulation", "faults", index, "string"), _not_defined("strings", each.string)
        if misfit := each.fault.misfit(config.designs[each.string]):
            yield ("simulation", "faults", index, "fault"), misfit


def _mishaps(config: BenchConfig) -> Iterator[Problem]:
    for index, mishap in enumerate(config.simulation.mishaps if config.simulation else []):
        place = ("simulation", "mishaps", index, "instrument")
        if mishap.instrument not in config.instruments:
            yield place, _not_defined("instruments", mishap.instrument)
        driver = catalog.driver(config.instruments[mishap.instrument].model)
        if mishap.kind in OF_THE_TRACER and not (driver and issubclass(driver, Tracer)):
            yield place, f"{mishap.kind} can only strike the load or source-meter; name that"
