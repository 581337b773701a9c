"""The workspace's traces, and the labels given to them later."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from analysis.curves.trace import Trace
from bench.store import hdf5, trace_file

_Content = TypeVar("_Content")
_LABELS = "ivbench labels"


class TraceStore:
    """Writers only add files, so readers need no lock."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._traces, self._labels, self._warn = root / "traces", root / "labels", warn

    def add(self, traces: Sequence[Trace]) -> None:
        """All of them are on disk when this returns, or none is."""
        if traces:
            trace_file.write(self._traces, traces)

    def relabel(self, labels: Mapping[str, str]) -> None:
        """By trace id. The traces' own files stay as they are."""
        if labels:
            with hdf5.create(self._labels, _LABELS, after=hdf5.files_in(self._labels)) as file:
                hdf5.put_text(file, "id", list(labels))
                hdf5.put_text(file, "label", list(labels.values()))

    def read(self) -> list[Trace]:
        """In order of time; then those without one, in the order they were stored."""
        found: dict[str, Trace] = {}
        for traces in self._readable(self._traces, trace_file.read):
            for trace in traces:
                found.setdefault(trace.id, trace)
        for labels in self._readable(self._labels, _read_labels):
            for id_ in labels.keys() & found.keys():
                found[id_] = replace(found[id_], label=labels[id_] or None)
        return sorted(found.values(), key=lambda t: t.time.timestamp() if t.time else float("inf"))

    def latest_time(self) -> float:
        return max(self._readable(self._traces, trace_file.latest_time), default=-float("inf"))

    def _readable(self, folder: Path, read: Callable[[Path], _Content]) -> Iterator[_Content]:
        for path in hdf5.files_in(folder):
            try:
                yield read(path)
            except hdf5.DamagedFileError as error:
                self._warn(f"{error}, and is left out; restore it from a backup")


def _read_labels(path: Path) -> dict[str, str]:
    with hdf5.opened(path, _LABELS) as file:
        return dict(zip(hdf5.get_text(file, "id"), hdf5.get_text(file, "label"), strict=True))
