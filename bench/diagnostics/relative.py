"""Judges a workspace's traces that lack conditions, against the strings stored beside them."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.relative.diagnosing import diagnose_by_neighbours
from analysis.diagnosis.relative.ratios import Facing, Ratios
from analysis.diagnosis.result import Diagnosis
from bench.config.schema import BenchConfig
from bench.store.query import Query


class RelativeJudge:
    """Keeps the ratios between strings for as long as one model is in use."""

    def __init__(self, config: BenchConfig, read: Callable[[Query], Iterable[Trace]]) -> None:
        self._config, self._read = config, read
        self._ratios: Ratios | None = None

    def apply(self, diagnoses: Sequence[Diagnosis], model: SiteModel) -> list[Diagnosis]:
        """Return the diagnoses, with relative ones where conditions are missing.

        Nothing is read unless some are.
        """
        ratios = self._ratios
        if ratios is None or ratios.model is not model:
            read_baseline = partial(self._read, Query(ids=model.trained_on))
            self._ratios = ratios = Ratios(model, read_baseline, _facings(self._config))
        return diagnose_by_neighbours(
            diagnoses, ratios, lambda since, until: self._read(Query(since=since, until=until))
        )


def _facings(config: BenchConfig) -> dict[str, Facing]:
    """Return each string's tilt and azimuth. Defaults will do, as only differences matter."""
    site = config.site
    return {
        name: (
            site.tilt if string.tilt is None else string.tilt,
            site.azimuth if string.azimuth is None else string.azimuth,
        )
        for name, string in config.strings.items()
    }
