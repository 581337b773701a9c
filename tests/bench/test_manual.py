"""The manual's examples, run as they are written, and its links."""

import re
import shlex
from contextlib import ExitStack
from dataclasses import replace

import pytest
import tomlkit

from bench import Workspace
from tests.bench.in_process import printed_by
from tests.bench.served import running
from tests.support import ROOT, pvlib_baseline

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    return blocks


def speed_up(workspace):
    workspace.update_config("sweep", {"points": 30})
    workspace.update_config("schedule", {"every_minutes": 180})
    workspace.update_config("monitor", {"every_seconds": 3600})


def run_commands(page):
    """All but those that need a terminal or root."""
    with ExitStack() as stack:
        for line in "".join(examples(page, "sh")).splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] != ["ivbench"] or "sudo" in words or "# the app" in line:
                continue
            if "--client-dir" in words:
                assert "TCPIP" in stack.enter_context(running(*words[1:])).stdout.readline()
            else:
                printed_by(*words[1:])
            if words[1] == "init":
                speed_up(Workspace(words[2]))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_and_the_commands_of_later_pages(tmp_path, monkeypatch):
    *healthy, last = [replace(trace, label=None, id="") for trace in pvlib_baseline(9)]
    Workspace().export("healthy.csv", healthy)
    Workspace().export("recent.csv", [replace(last, current=0.8 * last.current, id="")])
    run_commands("README.md")
    assert "<b>M1</b></td><td><b>low_current</b>" in (tmp_path / "roof.html").read_text("utf-8")

    monkeypatch.chdir(tmp_path / "lab")
    (survey := tmp_path / "lab/survey").mkdir()
    Workspace().export(survey / "a.csv", healthy)
    run_commands("docs/importing.md")
    run_commands("docs/report.md")
    run_commands("docs/diagnosis.md")
    assert "Faults injected on purpose" in (tmp_path / "lab/april.html").read_text("utf-8")
    assert "snow" in Workspace().latest_model().classes


@pytest.mark.parametrize(("page", "expected"), [("python", "mismatch"), ("sequences", "True")])
def test_python_examples(page, expected, capsys):
    (example,) = examples(f"docs/{page}.md", "python")
    exec(example, {})
    assert expected in capsys.readouterr().out


def test_the_example_sequence_passes(workspace, tmp_path):
    speed_up(workspace)
    (tmp_path / "example.toml").write_text(examples("docs/sequences.md", "toml")[0])
    printed_by("-C", workspace.path, "run", "baseline")
    printed_by("-C", workspace.path, "run", "example.toml")
    assert sum(trace.has_injected_fault for trace in workspace.traces()) == 6


@pytest.mark.parametrize("page", ["schedule", "monitoring", "instruments"])
def test_example_tables_fit_a_bench_file(page, tmp_path):
    path = Workspace.create(tmp_path, "taps", simulated=True).path / "bench.toml"
    document, before = tomlkit.parse(path.read_text()), Workspace().config
    for name, table in tomlkit.parse(examples(f"docs/{page}.md", "toml")[-1]).unwrap().items():
        document[name] = table
    path.write_text(tomlkit.dumps(document.unwrap()))
    assert Workspace().config != before


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`(\w+/[\w/.]+)`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert len(paths) > 50 and [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        text = (page.parent / file if file else page).read_text("utf-8")
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        anchors = [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
        assert anchor in ["", *anchors], f"{file}#{anchor}"
