"""Writes a new workspace."""

from importlib import resources
from pathlib import Path

from bench.config import bench_file
from bench.errors import BadInputError
from bench.files.atomic import new_file

# Each layout, and the folder of its own example sequences.
_EXAMPLES = {"array": "array", "module": "module", "taps": "array"}


def write(root: Path, layout: str, simulated: bool) -> None:
    if layout not in _EXAMPLES:
        raise BadInputError(f"there is no layout {layout!r}; use one of {', '.join(_EXAMPLES)}")
    if (root / bench_file.NAME).exists():
        raise BadInputError(f"{root / bench_file.NAME}: already exists; choose another folder")
    if root.exists() and not root.is_dir():
        raise BadInputError(f"{root}: is a file; choose a folder")
    examples = resources.files("sequences") / "examples"
    for example in (*examples.iterdir(), *(examples / _EXAMPLES[layout]).iterdir()):
        is_unwired = layout == "taps" and example.name == "fault-campaign.toml"
        if (
            example.is_file()
            and not is_unwired
            and not (copy := root / "sequences" / example.name).exists()
        ):
            with new_file(copy) as file:
                file.write(example.read_bytes())
    templates = resources.files("bench.config") / "templates"
    parts = [f"{layout}.toml"] + ["simulation.toml"] * simulated
    with new_file(root / bench_file.NAME) as file:
        file.write(b"\n".join((templates / part).read_bytes() for part in parts))
