"""What bench.toml says of one string, as plain data that can be stored and compared."""

from typing import Any

from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import listed_by_string


def describe_string(config: BenchConfig, name: str) -> dict[str, Any] | None:
    """Return a string's design, plane and sensors as JSON values, or None if it has no table."""
    if name not in config.strings:
        return None
    string, plane = config.strings[name], config.plane(name)
    sensors = {}
    for quantity, listed in listed_by_string(config)[name].items():
        gain, offset = listed.scale
        sensors[quantity] = {"source": listed.source, "gain": gain, "offset": offset}
    return {
        "module": string.module,
        "datasheet": config.modules[string.module].model_dump(mode="json", exclude_none=True),
        "modules": string.modules,
        "parallel": string.parallel,
        "tilt": plane.tilt if plane else string.tilt,
        "azimuth": plane.azimuth if plane else string.azimuth,
        "sensors": sensors,
    }
