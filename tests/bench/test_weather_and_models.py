"""A model that was trained before a weather log came is trained again."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from bench import Workspace
from bench.store.traces import TraceStore
from tests.support import pvlib_trace


def test_a_log_that_comes_after_the_training_gives_watts(tmp_path):
    start, rows, traces = datetime(2026, 3, 1, 9, tzinfo=UTC), ["time,POA,Tmod"], []
    for n in range(8):
        time, irradiance, temp = start + timedelta(minutes=n), 600 + 50 * n, 30 + 2 * n
        taken = pvlib_trace(irradiance, temp, time=time, label="normal")
        traces.append(replace(taken, irradiance=None, module_temp=None, id=""))
        rows.append(f"{time.isoformat()},{irradiance},{temp}")
    (tmp_path / "log.csv").write_text("\n".join(rows))
    TraceStore(tmp_path, print).add(traces)
    warnings = []
    workspace = Workspace(tmp_path, warn=warnings.append)
    workspace.train()
    assert all(result.loss is None for result in workspace.diagnose())
    workspace.import_files(tmp_path / "log.csv")
    for reader in (workspace, Workspace(tmp_path, warn=warnings.append)):
        assert all(abs(result.loss.percent) < 1 for result in reader.diagnose())
    assert sum("older than its traces' weather log" in text for text in warnings) == 1
