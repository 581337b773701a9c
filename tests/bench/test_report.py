"""The report as a page, a spreadsheet and JSON."""

import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from bench.store.traces import TraceStore
from bench.workspace import Workspace
from tests.bench import long_schedule
from tests.bench.true_loss import COSTLY_FAULTS, true_loss
from tests.support import edit, ivbench, ivbench_json, pvlib_trace, snapshot

HOSTILE_NAMES = ["<script>alert(1)</script>", "[bold]x", "=1+1"]
# The page allows no script, so it is measured from a page that frames it.
PROBE = """<iframe src="report.html" width="1000" height="800" onload="
const page = this.contentDocument, wide = line => line.getBoundingClientRect().width > 50;
document.body.textContent = JSON.stringify({
  lines: [...page.querySelectorAll('svg')].map(
    svg => [...svg.querySelectorAll('path[style*=c8551b]')].filter(wide).length),
  fetched: this.contentWindow.performance.getEntriesByType('resource').length,
})"></iframe>"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """From the second day S1 lacks four modules; S3 is soiled for the second day only."""
    faults = [("S1", 21, 100, COSTLY_FAULTS[0]), ("S3", 21, 20, COSTLY_FAULTS[2])]
    folder = tmp_path_factory.mktemp("site")
    long_schedule.site(folder, "2026-06-01", faults, [])
    # Two days are too few for clouds between traces to average out; the benchmark's month has them.
    edit(folder / "bench.toml", "cloud_cover = 0.15", "cloud_cover = 0")
    Workspace(folder).schedule(days=2)
    edit(folder / "bench.toml", "[site]", '[site]\ntariff = 0.25\ncurrency = "EUR"')
    ivbench("-C", folder, "report", "--html", "report.html", "--csv", "report.csv", cwd=folder)
    return folder


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_lost_energy_matches_the_simulated_plant_over_the_time_covered(site):
    workspace = Workspace(site)
    lost = workspace.report().lost
    hours, true_kwh = true_loss(workspace)
    assert lost.hours == pytest.approx(hours)
    assert lost.faults.kwh.value == pytest.approx(true_kwh, rel=0.05)
    assert lost.faults.kwh.low < true_kwh < lost.faults.kwh.high


def test_the_page_the_spreadsheet_and_json_agree(site):
    printed, page = ivbench_json("-C", site, "report"), (site / "report.html").read_text("utf-8")
    for record, row in zip(printed, read_csv(site / "report.csv"), strict=True):
        for key, value in record.items():
            if isinstance(value, float):
                assert float(row[key]) == pytest.approx(value)
            else:
                assert row[key] == ("" if value is None else str(value))
    (repair,) = [record for record in printed if record.get("fix_order")]
    assert (repair["string"], repair["verdict"]) == ("S1", "low_voltage")
    assert repair["since"].startswith("2026-06-02")
    assert repair["lost_money"] == pytest.approx(0.25 * repair["lost_kwh"])
    repairs_table = re.search(r'<table id="repairs">.*?</table>', page, re.DOTALL)[0]
    assert "S3" not in repairs_table and "Lost EUR" in repairs_table and "SIMULATED" in page
    _, kwh, money = map(float, re.findall(r"<b>([\d.]+)</b>", repairs_table))
    assert (kwh, money) == pytest.approx((repair["lost_kwh"], repair["lost_money"]), abs=0.06)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_draws_every_plot_with_no_error_and_no_request(site, tmp_path):
    shutil.copy(site / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = "--headless --no-sandbox --disable-gpu --allow-file-access-from-files --dump-dom"
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    logging = ["--enable-logging=stderr", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *flags.split(), *offline, *logging, (tmp_path / "probe.html").as_uri()]
    process = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    measured = json.loads(re.search(r"<body>(.*)</body>", process.stdout, re.DOTALL)[1])
    # Four curves, two trends and four strings at STC.
    assert measured == {"lines": [1] * 10, "fetched": 0}
    # A request that the page's policy refused would be logged here too.
    assert "CONSOLE" not in process.stderr


def test_names_stay_text_and_untimed_traces_give_no_energy(tmp_path):
    healthy = [replace(pvlib_trace(label="normal"), string=name, id="") for name in HOSTILE_NAMES]
    dirty = [
        replace(trace, current=0.8 * trace.current, label=None, name=trace.string, id="")
        for trace in healthy
    ]
    TraceStore(tmp_path, print).add(healthy + dirty)
    output = ivbench("report", "--html", "r.html", "--csv", "r.csv", cwd=tmp_path).stdout
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page and "<b>&lt;script&gt;alert(1)&lt;/script&gt;</b>" in page
    assert "No energy is given" in page and "[bold]x" in page and "[bold]x" in output
    assert {row["string"] for row in read_csv(tmp_path / "r.csv")} == {
        *HOSTILE_NAMES[:2],
        "'=1+1",
        "",
    }


def test_a_report_that_cannot_be_written_whole_writes_nothing(site):
    before = snapshot(site)
    process = ivbench("report", "--html", "new.html", "--csv", "no/such.csv", cwd=site, code=2)
    assert "no/such.csv" in process.stderr and snapshot(site) == before


def test_a_string_that_could_not_be_judged_is_listed_as_not_known(tmp_path):
    at_night = replace(pvlib_trace(irradiance=5), string="dark", id="")
    TraceStore(tmp_path, print).add([pvlib_trace(label="normal"), at_night])
    Workspace(tmp_path, warn=print).report().save(html=tmp_path / "r.html")
    assert "Not known:</b> dark." in (tmp_path / "r.html").read_text("utf-8")


def test_the_latch_and_each_lockout_are_shown_as_text_wherever_strings_are(site, tmp_path):
    lab = shutil.copytree(site, tmp_path / "lab")
    reason = "=<script>[bold]x\x1b[2J " + "y" * 900
    Workspace(lab).lockout("S1", reason=reason)
    latch = {"time": "2026-06-03T18:00:00+00:00", "problem": "the <b>S4 inverter contactor moved"}
    (lab / "state/latch.json").write_text(json.dumps(latch))
    printed = reason.replace("\x1b", r"\x1b")

    output = ivbench("report", "--html", "r.html", "--csv", "r.csv", cwd=lab).stdout
    assert f"MDT: {printed}\n" in output and f"2026-06-03 12:00:00: {latch['problem']}" in output
    page = (lab / "r.html").read_text("utf-8")
    assert "<script" not in page and "=&lt;script&gt;[bold]x" in page and "&lt;b&gt;S4" in page
    assert "(locked out)" in re.search(r'<table id="repairs">.*?</table>', page, re.DOTALL)[0]
    assert read_csv(lab / "r.csv")[-1]["reason"] == f"'{reason}"
    # A string that is held off has no new trace, so both must show when no trace matches.
    latched, locked = ivbench_json("report", "--since", "2027-01-01", cwd=lab)
    assert latched == {"kind": "latch", **latch}
    assert (locked["kind"], locked["string"], locked["reason"]) == ("lockout", "S1", reason)

    assert printed in ivbench("run", "baseline", "--dry-run", cwd=lab).stdout
    assert printed in ivbench("diagnose", "--since", "2026-06-03", "--json", cwd=lab).stderr
    assert "locked out" not in ivbench("traces", "--string", "S2", cwd=lab).stderr
