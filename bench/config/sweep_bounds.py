"""Works out from bench.toml what a sweep of each string may ask for, and how long it takes."""

from collections.abc import Iterator

from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.config.switch_channels import contacts
from bench.config.wiring import worst_case
from bench.files.toml import Problem
from instruments.tracer import Envelope, SweepTime, Tracer
from sequences.sweep.bounds import ContactBound, SweepBounds
from sequences.sweep.options import NO_OPTIONS, SweepOptions


def sweep_bounds(config: BenchConfig) -> dict[str, SweepBounds]:
    """Return each string's bounds, by its name."""
    name, tracer = _tracer(config)
    ratings = tracer.family_ratings()
    if stated := config.instruments[name].rating:
        ceiling = Envelope(stated.voltage, stated.current, stated.power)
        ratings = [rating.within(ceiling) for rating in ratings] or [ceiling]
    worst = {string: worst_case(config, string) for string in config.strings}
    return {
        string: SweepBounds(
            string,
            worst[string],
            config.sweep,
            name,
            tracer,
            ratings,
            *_contact_bounds(config, string, worst),
        )
        for string in config.strings
    }


def sweep_problems(config: BenchConfig) -> Iterator[Problem]:
    """Yield each voltage or current limit in [sweep] that some string does not allow."""
    if config.instruments and (config.sweep.given_voltages or config.sweep.current_limit):
        for bounds in sweep_bounds(config).values():
            if problem := bounds.problem(NO_OPTIONS):
                yield ("sweep", problem.key), problem.text


def sweep_time(config: BenchConfig, options: SweepOptions) -> SweepTime:
    """Estimate the tracer's share of a sweep that has these options."""
    name, tracer = _tracer(config)
    return config.sweep.with_options(options).duration_on(tracer, config.instruments[name].nplc)


def _tracer(config: BenchConfig) -> tuple[str, type[Tracer]]:
    (named,) = instruments_of_role(config, Tracer).items()
    return named


def _contact_bounds(
    config: BenchConfig, string: str, worst: dict[str, Envelope]
) -> tuple[ContactBound, ContactBound, ContactBound]:
    """Return the forward voltage, reverse voltage and current that the contactors allow.

    In reverse bias, an open contact has the sweep's voltage plus that of its other side across it.
    """
    on_inverter = (worst[name].voltage for name, each in config.strings.items() if each.inverter)
    inverter_bus = max(on_inverter, default=0.0)
    forward, reverse, current = [ContactBound()], [ContactBound()], [ContactBound()]
    for wired in contacts(config):
        is_own = wired.string == string
        if not is_own and wired.purpose != "tracer":
            continue
        rated = config.contactors[wired.contact.contactor]
        words = f"the {wired.purpose} contactor of {wired.string}"
        other_side = 0.0 if is_own else worst[wired.string].voltage
        if wired.purpose == "inverter":
            other_side = inverter_bus
        elif is_own:
            current.append(ContactBound(rated.max_current, words))
        words += f", which is rated for {rated.max_voltage:g} V"
        forward.append(ContactBound(rated.max_voltage, words))
        if other_side:
            words += f" and has up to {other_side:.4g} V on its other side"
        reverse.append(ContactBound(max(rated.max_voltage - other_side, 0.0), words))
    return min(forward), min(reverse), min(current)
