"""Every channel in bench.toml must exist, and have one use."""

from collections.abc import Iterator

from bench.config.monitor import taps_of
from bench.config.schema import BenchConfig
from bench.config.wiring import contacts, drive_channel, switch_unit
from bench.files.toml import Place, Problem


def channel_problems(config: BenchConfig) -> Iterator[Problem]:
    if not config.instruments:
        return
    drives = [
        (
            (*w.place, "crosspoint" if w.contact.crosspoint else "drive"),
            drive_channel(config, w.contact),
        )
        for w in contacts(config)
    ]
    inputs = _inputs(config)
    unit = switch_unit(config)
    if unit is None:
        for place, _ in (*drives, *inputs):
            yield place, "needs a switch unit; add one to [instruments], or remove this"
        return

    rows, columns = unit.matrix_shape
    for wired in contacts(config):
        if (point := wired.contact.crosspoint) and (point.row > rows or point.column > columns):
            problem = f"the matrix of {unit.description} has {rows} rows and {columns} columns"
            yield (*wired.place, "crosspoint"), problem

    users: dict[int, Place] = {}
    for place, channel in (*drives, *inputs):
        slot, on_card = divmod(channel, unit.slot_step)
        if not (1 <= slot <= unit.slots and on_card):
            first, last = unit.slot_step + 1, (unit.slots + 1) * unit.slot_step - 1
            yield (
                place,
                f"{unit.description} has no channel {channel}; use {first} to {last}",
            )
        if users.setdefault(channel, place) != place:
            other = ".".join(str(part) for part in users[channel] if isinstance(part, str))
            yield place, f"channel {channel} is also used by {other}; give each its own"

    drive_slots = {channel // unit.slot_step for _, channel in drives}
    for place, channel in inputs:
        if channel // unit.slot_step in drive_slots:
            problem = (
                f"channel {channel} shares a card with a contactor drive, and a scan opens every "
                "channel of its card; keep drives and inputs on different cards"
            )
            yield place, problem


def _inputs(config: BenchConfig) -> list[tuple[Place, int]]:
    # Strings may share a thermocouple.
    shared = {s.thermocouple: ("strings", n, "thermocouple") for n, s in config.strings.items()}
    inputs: list[tuple[Place, int | None]] = [
        (("sensors", "reference_cell"), config.sensors.reference_cell),
        *(((*wired.place, "aux"), wired.contact.aux) for wired in contacts(config)),
        *((place, channel) for channel, place in shared.items()),
        *(
            (("monitor", "channels", entry), tap.channel)
            for entry, mapped in enumerate(config.monitor.channels)
            for tap in taps_of(mapped, config.designs)
        ),
    ]
    return [(place, channel) for place, channel in inputs if channel is not None]
