"""What scripts may rely on, as lines of text. To add today's to the promised ones:
`python -m tests.bench.interface`."""

import inspect
import json
import tempfile
from importlib import import_module
from pathlib import Path

import typer

from bench import Workspace
from bench.cli.main import app
from tests.bench import long_schedule
from tests.bench.in_process import printed_by

PROMISED = Path(__file__).with_name("promised.txt")
_METHODS = (
    "__init__ create sweep read_sequence run schedule make_safe traces stream import_csv "
    "export export_csv label train diagnose report events slots"
)
_COMMANDS = [
    "run limits --dry-run",
    "run limits",
    "check",
    "sweep S1",
    "schedule --next 1",
    "schedule --systemd",
    "schedule --days 0.15",
    "log",
    "log --slots",
    "safe",
    "traces",
    "label --string S3 normal",
    "train",
    "diagnose",
    "translate",
    "evaluate",
    "monitor --samples",
    "report",
    "verify",
    "export {0}/out.csv --string S1",
    "import {0}/out.csv --string copy",
    "fit {0}/out.csv --cells 936",
    "init {0}/new",
]


def interface(folder):
    return {*_python(), *_flags(), *_json_keys(folder)}


def _python():
    for module in map(import_module, ("bench", "bench.steps", "bench.drivers")):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            for field in getattr(getattr(module, name), "model_fields", ()):
                yield f"{module.__name__}.{name}({field}=)"
    for name in _METHODS.split():
        parameters = inspect.signature(getattr(Workspace, name)).parameters.values()
        for place, each in enumerate(p for p in parameters if p.name != "self"):
            way = place if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
            yield f"Workspace.{name}({each.name}): {way}"


def _flags():
    main = typer.main.get_command(app)
    for name, command in {"": main, **main.commands}.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        yield from (" ".join(f"ivbench {name} {flag}".split()) for flag in ["", *flags])


def _json_keys(folder):
    fault = ("S2", 1.2, 100, long_schedule.FAULTS[2])
    long_schedule.site(folder, "2026-06-01", [fault], [], baseline_rounds=2)
    (folder / "sequences/limits.toml").write_text(
        'steps = [{ do = "sweep", string = "S1", expect = { verdict = "normal" } }]'
    )
    for command in _COMMANDS:
        words = [word.format(folder) for word in command.split()]
        for record in map(json.loads, printed_by("-C", folder, *words, "--json").splitlines()):
            yield from (f"{words[0]} --json {record.get('kind', '-')}: {key}" for key in record)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = interface(Path(scratch)) | set(PROMISED.read_text().splitlines())
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)))
