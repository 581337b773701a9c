import os
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from bench import BadInputError, StoreError
from bench.store.traces import TraceStore
from tests.support import pvlib_trace, snapshot


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def store(tmp_path, warnings):
    return TraceStore(tmp_path, warnings.append)


def test_every_field_comes_back(store):
    full = pvlib_trace(
        time=datetime(2026, 4, 15, 12, 0, 1, 123457, UTC),
        name="Süd/1 ☀",
        label="shunt",
        elapsed=np.linspace(0, 2, 80),
        recorded_flags=("aborted", "irradiance_drift"),
        provenance={"injected_faults": [{"kind": "shunt", "ohm": 300.0}]},
    )
    bare = type(full)("S2", np.array([3.0, 1.0]), np.array([0.0, 0.1]))
    store.add([bare, full])
    for stored, given in zip(store.read(), (full, bare), strict=True):
        np.testing.assert_equal(vars(stored), vars(given))


def test_a_file_opens_in_plain_h5py(store, tmp_path):
    trace = pvlib_trace(label="normal")
    store.add([trace])
    with h5py.File(next(tmp_path.glob("traces/*.h5"))) as file:
        assert file.attrs["format_version"] == 1
        assert file["traces/label"].asstr()[0] == "normal"
        assert file["points/current"].attrs["units"] == "A"
        assert np.array_equal(file["points/current"], trace.current)


def test_a_trace_in_two_files_is_read_once_and_the_last_label_wins(store, tmp_path):
    trace = pvlib_trace(label="normal")
    store.add([trace])
    store.add([trace])
    before = snapshot(tmp_path / "traces")
    for label in ("shunt", "mismatch"):
        store.relabel({trace.id: label})
    assert [stored.label for stored in store.read()] == ["mismatch"]
    assert snapshot(tmp_path / "traces") == before


def test_a_damaged_file_is_named_and_a_kills_leftover_is_not(store, tmp_path, warnings):
    store.add([pvlib_trace(800.0)])
    (damaged,) = tmp_path.glob("traces/*.h5")
    damaged.write_bytes(damaged.read_bytes()[:900])
    (tmp_path / "traces" / ".0123.partial").write_bytes(b"half")
    store.add([pvlib_trace(900.0)])
    assert [trace.irradiance for trace in store.read()] == [900]
    assert [damaged.name in warning for warning in warnings] == [True]


def test_a_newer_format_is_refused_by_name(store, tmp_path):
    store.add([pvlib_trace()])
    (path,) = tmp_path.glob("traces/*.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(BadInputError, match=f"{path.name}.*upgrade"):
        store.read()


def test_a_failed_write_leaves_nothing(store, tmp_path, monkeypatch):
    store.add([pvlib_trace(800.0)])
    before = snapshot(tmp_path)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(StoreError, match="No space left"):
        store.add([pvlib_trace(900.0)])
    assert snapshot(tmp_path) == before
