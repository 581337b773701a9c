"""Translates between a bench's drive channels and the way that `state/` records them."""

from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.config.switch_channels import drives_by_string, driving_switches
from bench.store.bench_state import DriveKey, DrivesFile, SwitchDrives
from instruments.rig.memory import Drives
from instruments.rig.wiring import Channel
from instruments.switch import Switch


def drive_key(config: BenchConfig, channel: Channel) -> DriveKey:
    """Return how a lock-out records a drive. The only switch may be renamed, so it is not named."""
    if len(driving_switches(config)) > 1:
        return f"{channel.number} of {channel.switch}"
    return channel.number


def drive_keys_by_string(config: BenchConfig) -> dict[str, list[DriveKey]]:
    """Return the drives of each string's contactors, as a lock-out records them."""
    return {
        string: [drive_key(config, channel) for channel in channels]
        for string, channels in drives_by_string(config).items()
    }


def to_file(config: BenchConfig, drives: Drives, locked_out: list[str]) -> DrivesFile:
    """Return the record of these drives, and of the lock-outs that have been logged."""
    switches = [
        SwitchDrives(
            name=name,
            switch=config.instruments[name].model,
            drives={c.number: state for c, state in drives.items() if c.switch == name},
        )
        for name in dict.fromkeys([*driving_switches(config), *(c.switch for c in drives)])
    ]
    first, *others = switches or [SwitchDrives()]
    return DrivesFile(**first.model_dump(), other_switches=others, locked_out=locked_out)


def from_file(config: BenchConfig, stored: DrivesFile) -> Drives:
    """Return the recorded drives of the switches that the bench now has.

    A switch that was renamed is found by its model. Another model numbers its channels
    differently, so its record is not used.
    """
    records: list[SwitchDrives] = [stored, *stored.other_switches]
    names = list(dict.fromkeys([*driving_switches(config), *instruments_of_role(config, Switch)]))
    renamed = [record for record in records if record.name not in names]
    drives: dict[Channel, bool | None] = {}
    for name in names:
        candidates = [record for record in records if record.name == name] or renamed
        model = config.instruments[name].model
        if record := next((each for each in candidates if each.switch == model), None):
            renamed = [each for each in renamed if each is not record]
            drives |= {Channel(name, number): state for number, state in record.drives.items()}
    return drives
