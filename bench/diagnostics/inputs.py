"""What a workspace's models are made from: its traces, the notes on them, and bench.toml."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from analysis.curves.trace import Trace
from bench.config.bench_file import FILE_NAME, BenchFile
from bench.config.schema import BenchConfig
from bench.errors import BadInputError
from bench.store.errors import NewerFormatError
from bench.store.query import Query
from bench.store.traces import TraceStore


class ModelInputs:
    """The workspace at `root`, as its models see it."""

    def __init__(
        self, root: Path, config: BenchConfig, store: TraceStore, warn: Callable[[str], None]
    ) -> None:
        self.root, self.store, self.warn = root, store, warn
        self._config, self._config_mark = config, self._mark_of_bench_file()
        self._given_warnings: set[str] = set()

    @property
    def config(self) -> BenchConfig:
        """bench.toml as it was when last valid. A string may be rewired while a schedule runs."""
        if (mark := self._mark_of_bench_file()) != self._config_mark:
            self._config_mark = mark
            # A file that is being edited may be broken for a while. The next command reports it.
            with suppress(BadInputError):
                self._config = BenchFile.read(self.root / FILE_NAME, lambda warning: None).config
        return self._config

    def mark(self) -> object:
        """Return a value that differs once bench.toml, a change, a note or a weather log does."""
        return self._mark_of_bench_file(), self.store.changes.files(), self.store.overlay_files()

    def readable(self, query: Query) -> Iterator[Trace]:
        """Yield the stored traces, up to the first file that ends the reading."""
        try:
            yield from self.store.read(query)
        except (NewerFormatError, OSError) as error:
            self.warn_once(f"{error}. Until then the diagnosis does without some stored traces")

    def warn_once(self, warning: str) -> None:
        """Give a warning, unless it has been given."""
        if warning not in self._given_warnings:
            self._given_warnings.add(warning)
            self.warn(warning)

    def _mark_of_bench_file(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = (self.root / FILE_NAME).stat()
            return status.st_size, status.st_mtime_ns
        return None
