"""Writes a new workspace: bench.toml from a template, and example sequences."""

import re
from importlib import resources
from pathlib import Path

from bench.config import bench_file
from bench.errors import BadInputError
from bench.files.atomic import atomic_write

# For each layout, the sub-folder that has its own example sequences.
_EXAMPLE_FOLDERS = {"array": "array", "module": "module", "taps": "array", "modbus": "array"}
_PLANE_KEY = re.compile(rb"^(tilt|azimuth) = ", re.MULTILINE)


def write_workspace(root: Path, layout: str, simulated: bool) -> None:
    """Write a workspace of the named layout into `root`. No existing file is replaced."""
    if layout not in _EXAMPLE_FOLDERS:
        layouts = ", ".join(_EXAMPLE_FOLDERS)
        raise BadInputError(f"there is no layout {layout!r}; use one of {layouts}")
    if (root / bench_file.FILE_NAME).exists():
        raise BadInputError(f"{root / bench_file.FILE_NAME}: already exists; choose another folder")
    if root.exists() and not root.is_dir():
        raise BadInputError(f"{root}: is a file; choose a folder")
    _copy_example_sequences(root / "sequences", layout)
    templates = resources.files("bench.config") / "templates"
    with atomic_write(root / bench_file.FILE_NAME) as file:
        text = (templates / f"{layout}.toml").read_bytes()
        # The templates have the simulator's plane, which a real bench must not state.
        file.write(text if simulated else _PLANE_KEY.sub(rb"# \g<0>", text))
        if simulated:
            file.write(b"\n" + (templates / "simulation.toml").read_bytes())


def _copy_example_sequences(folder: Path, layout: str) -> None:
    examples = resources.files("sequences") / "examples"
    for example in (*examples.iterdir(), *(examples / _EXAMPLE_FOLDERS[layout]).iterdir()):
        if layout == "taps" and example.name == "fault-campaign.toml":
            continue  # That layout has no fault relays.
        if example.is_file() and not (folder / example.name).exists():
            with atomic_write(folder / example.name) as file:
                file.write(example.read_bytes())
