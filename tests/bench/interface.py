"""What scripts may rely on, as lines of text. To add today's to the promised ones:
`python -m tests.bench.interface`."""

import inspect
import json
import tempfile
from importlib import import_module
from pathlib import Path

import typer

import bench
from bench import Workspace, drivers, events
from bench.cli.main import app
from bench.importer.options import Hints, ImportKeywords
from bench.workspace import Filters
from tests.bench import long_schedule
from tests.bench.in_process import printed_by
from tests.bench.served import running, serving

PROMISED = Path(__file__).with_name("promised.txt")
_COMMANDS = [
    "run limits --dry-run",
    "run limits",
    "check",
    "sweep S1",
    "schedule --next 1",
    "schedule --systemd",
    "schedule --days 0.4",
    "log",
    "log --slots",
    "lockout S3 --reason rewiring",
    "safe",
    "traces",
    "label --string S3 normal",
    "label --string S4 shunt",
    "train",
    "diagnose",
    "translate",
    "evaluate",
    "monitor --samples",
    "report",
    "release S3",
    "verify",
    "export {0}/out.csv --string S1",
    "import {0}/out.csv --string copy",
    "fit {0}/out.csv --cells 936",
    "import {0}/log.csv",
    "import {0}/weather.csv",
    "run track",
    "amend --string copy --module-temp 30",
    "retract --string copy",
    "notes",
    "restore --string copy",
    "change S4 --note rewired",
    "init {0}/new",
    "study sensing --false-alarms 0.01 --trials 1000",
    "demo --dir {0}/demo",
]


def interface(folder):
    return {*_python(), *_flags(), *_json_keys(folder / "site"), *_live_keys(folder)}


def _python():
    for module in map(import_module, ("bench", "bench.steps", "bench.drivers", "bench.events")):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            for field in getattr(getattr(module, name), "model_fields", ()):
                yield f"{module.__name__}.{name}({field}=)"
    for name in drivers.__all__:
        yield from (f"bench.drivers.{name}.{item}" for item in _own(getattr(drivers, name)))
    lab = Workspace()
    for name in ["__init__", *(name for name in dir(lab) if not name.startswith("_"))]:
        yield f"Workspace.{name}"
        if callable(method := getattr(lab, name)):
            yield from _parameters(f"Workspace.{name}", method)
    for name in ("explain", "as_records", "run_demo", "Attendant"):
        yield from _parameters(name, getattr(bench, name))
    for name in events.__all__:
        yield from (f"bench.events.{name}.{item}" for item in _own(getattr(events, name)))
    # A stop request's other methods are for the run that polls it.
    for name in ("request", "abort", "pause", "resume"):
        yield f"StopRequest.{getattr(bench.StopRequest, name).__name__}"
    yield from (f"ManualCommandQueue.{item}" for item in _own(bench.ManualCommandQueue))
    for keywords in (Filters, Hints, ImportKeywords):
        yield from (f"Workspace {keywords.__name__}: {key}" for key in keywords.__annotations__)


def _own(part):
    """A class's public attributes and fields, or a module's own functions."""
    names = {*dir(part), *getattr(part, "__dataclass_fields__", ())}
    names -= set(dir(Exception))
    if inspect.ismodule(part):
        names = {name for name in names if inspect.isfunction(getattr(part, name))}
    return [name for name in names if not name.startswith("_")]


def _parameters(name, function):
    for position, item in enumerate(inspect.signature(function).parameters.values()):
        kind = position if item.kind == item.POSITIONAL_OR_KEYWORD else item.kind.name.lower()
        yield f"{name}({item.name}): {kind}"


def _flags():
    main = typer.main.get_command(app)
    for name, command in {"": main, **main.commands}.items():
        flags = [flag for item in command.params for flag in item.opts if flag.startswith("-")]
        yield from (" ".join(f"ivbench {name} {flag}".split()) for flag in ["", *flags])


def _json_keys(folder):
    fault, outage = ("S2", 1.2, 2.5, long_schedule.FAULTS[2]), ("load", 7.5, 1)
    long_schedule.site(folder, "2026-06-01", [fault], [outage], baseline_rounds=2)
    (folder / "sequences/limits.toml").write_text(
        'steps = [{ do = "sweep", string = "S1", expect = { verdict = "normal" } }]'
    )
    (folder / "log.csv").write_text("time,V,I\n2026-01-02T10:00Z,400,5\n2026-01-02T11:00Z,400,5\n")
    (folder / "weather.csv").write_text("time,POA\n2026-01-02T10:00Z,400\n2026-01-02T10:01Z,401\n")
    (folder / "sequences/track.toml").write_text(
        'steps = [{ do = "track", string = "S1", seconds = 30 }]'
    )
    for command in _COMMANDS:
        yield from _keys_printed(folder, *(word.format(folder) for word in command.split()))


def _live_keys(folder):
    with serving(folder) as served:
        yield from _keys("sim --json", served.instruments)
        with running("-C", served.client, "sweep", "S1", "--repeat", 100):
            served.wait_for_input_on()
            for command in ("pause", "resume", "abort"):
                yield from _keys_printed(served.client, command)
        served.ask("switch", "ROUT:OPEN (@205);*OPC?")
        for command in ("safe", "reset", "log"):
            yield from _keys_printed(served.client, command)
    yield from _keys("sim --json", [served.final_record])


def _keys_printed(folder, *words):
    lines = printed_by("-C", folder, *words, "--json").splitlines()
    return _keys(f"{words[0]} --json", map(json.loads, lines))


def _keys(source, records):
    for record in records:
        for key, value in record.items():
            yield (line := f"{source} {record.get('kind', '-')}: {key}")
            for inner in value if isinstance(value, list) else ():
                yield from (f"{line}.{item}" for item in inner if isinstance(inner, dict))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = interface(Path(scratch)) | set(PROMISED.read_text().splitlines())
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)))
