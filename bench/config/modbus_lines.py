"""Checks the Modbus addresses of a real bench, and says which of them other benches may share."""

from collections.abc import Iterator

from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.files.toml import Problem
from instruments.link.session import Address
from instruments.modbus.device import ModbusDevice
from instruments.modbus.link import DEFAULT_UNIT
from instruments.modbus.settings import LineSettings, SettingError, line_settings
from instruments.switch import Switch

_SERIAL_KEYS = ("baud_rate", "parity", "stop_bits")


def line_problems(config: BenchConfig) -> Iterator[Problem]:
    """Yield each address that is wrong, or does not agree with another on the same line."""
    lines: dict[str, LineSettings] = {}
    for name in instruments_of_role(config, ModbusDevice):
        try:
            line = _line_of(config, name)
        except SettingError as error:
            yield ("instruments", name, error.key), str(error)
            continue
        for key in _SERIAL_KEYS:
            if line.tcp_port and key in config.instruments[name].model_fields_set:
                problem = "is for a serial port; set it on the gateway itself, and remove it here"
                yield ("instruments", name, key), problem
        for other, others_line in lines.items():
            if others_line.place == line.place:
                yield from _sharing_problems(config, name, other)
        lines[name] = line


def is_shareable(config: BenchConfig, name: str) -> bool:
    """Return whether other benches may use an instrument meanwhile: a Modbus TCP sensor.

    It is only read, and each connection gets its own replies. On an RTU line that is not so.
    """
    is_modbus = name in instruments_of_role(config, ModbusDevice)
    is_switch = name in instruments_of_role(config, Switch)
    return is_modbus and not is_switch and not _line_of(config, name).is_rtu


def _sharing_problems(config: BenchConfig, name: str, other: str) -> Iterator[Problem]:
    line, others_line = _line_of(config, name), _line_of(config, other)
    if str(line) != str(others_line):
        keys = ", ".join(_SERIAL_KEYS) if line.serial_format else "framing"
        problem = (
            f"is also the line of {other}, which has {others_line}, but {name} has {line}; set "
            f"the devices alike, and give both the same {keys}"
        )
        yield ("instruments", name, "resource"), problem
    entry, others_entry = config.instruments[name], config.instruments[other]
    unit, others_unit = (DEFAULT_UNIT if e.unit is None else e.unit for e in (entry, others_entry))
    # A register map may add to any device, such as for a relay board's analogue inputs.
    if unit == others_unit and "modbus" not in (entry.model, others_entry.model):
        problem = f"is also the line of {other}, and both are unit {unit}; give each its own unit"
        yield ("instruments", name, "resource"), problem


def _line_of(config: BenchConfig, name: str) -> LineSettings:
    entry = config.instruments[name]
    address = Address(
        entry.resource,
        baud_rate=entry.baud_rate if "baud_rate" in entry.model_fields_set else None,
        unit=entry.unit,
        parity=entry.parity,
        stop_bits=entry.stop_bits,
        framing=entry.framing,
    )
    return line_settings(address, instruments_of_role(config, ModbusDevice)[name].factory_format)
