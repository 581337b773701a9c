"""Traces and diagnoses, a line each as they come."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import chain
from typing import TYPE_CHECKING, Self

from analysis.curves.key_points import KeyPoints
from analysis.curves.trace import Trace, batches, measure_together
from bench.analysing.labelling import SHORT_ID
from bench.cli.output import print_json
from bench.presentation import records, wording

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated

_TRACE_HEADINGS = ("Isc A", "Voc V", "Pmp W", "FF", "label")
_DIAGNOSIS_HEADINGS = ("Pmp W", "verdict", "prob", "lost W (95 %)", "label")
_STC_HEADINGS = ("STC Isc", "STC Voc", "STC Pmp", "% healthy")
_INDENT = "    "


class Listing:
    """`strings` and `names` are those to come, so that the columns can be made wide enough."""

    def __init__(
        self, as_json: bool, zone: tzinfo, strings: Iterable[str], names: Iterable[str | None] = ()
    ) -> None:
        self._as_json, self._zone = as_json, zone
        self._string_width = max(map(len, ["string", *strings]))
        self._name_width = max([SHORT_ID, *(len(name) for name in names if name)])
        self._headings: tuple[str, ...] = ()

    @classmethod
    def to_fit(
        cls, traces: Iterable[Trace], as_json: bool, zone: tzinfo
    ) -> tuple[Self, Iterator[Trace]]:
        """With columns as wide as the first batch needs. The traces come back measured."""
        groups = batches(traces)
        first = next(groups, [])

        def measured() -> Iterator[Trace]:
            for batch in chain([first], groups):
                measure_together(batch)
                yield from batch

        return cls(as_json, zone, (t.string for t in first), (t.name for t in first)), measured()

    def trace(self, trace: Trace) -> None:
        if self._as_json:
            print_json(records.of_trace(trace))
            return
        points = trace.key_points
        figures = map(wording.significant, (points.i_sc, points.v_oc, points.p_mp))
        cells = (*figures, wording.number(points.fill_factor, 2), trace.label or wording.MISSING)
        self._print(trace, "{:>6} {:>6} {:>6} {:>4}  {}", _TRACE_HEADINGS, cells, trace.flags)

    def diagnosis(self, diagnosis: "Diagnosis", explained: bool = False) -> None:
        if self._as_json:
            print_json(records.of_diagnosis(diagnosis))
            return
        trace, loss = diagnosis.trace, diagnosis.loss
        cells = (
            wording.significant(trace.key_points.p_mp),
            diagnosis.verdict,
            wording.probability(diagnosis.probability),
            wording.interval(loss.watts, loss.low, loss.high) if loss else wording.MISSING,
            trace.label or wording.MISSING,
        )
        self._print(
            trace, "{:>6}  {:17} {:>4} {:>20}  {}", _DIAGNOSIS_HEADINGS, cells, diagnosis.flags
        )
        if explained:
            from bench.presentation.explanation import explain

            width = min(shutil.get_terminal_size().columns, 100) - len(_INDENT)
            print(textwrap.indent(textwrap.fill(explain(diagnosis), max(width, 20)), _INDENT))

    def translation(self, moved: "Translated", procedure: int) -> None:
        if self._as_json:
            print_json(records.of_translation(moved, procedure))
            return
        points = moved.at_stc.key_points if moved.at_stc else KeyPoints()
        figures = map(wording.significant, (points.i_sc, points.v_oc, points.p_mp))
        share = points.p_mp and moved.healthy_p_mp and 100 * points.p_mp / moved.healthy_p_mp
        cells = (*figures, wording.number(share, 1))
        self._print(moved.trace, "{:>7} {:>7} {:>7} {:>9}", _STC_HEADINGS, cells, moved.flags)

    def _print(
        self,
        trace: Trace,
        layout: str,
        headings: tuple[str, ...],
        cells: tuple[str, ...],
        flags: tuple[str, ...],
    ) -> None:
        layout = (
            f"{{:{self._name_width}}} {{:19}} {{:{self._string_width}}} {{:>5}} {{:>5}} {layout}"
        )
        if headings != self._headings:
            self._headings = headings
            print(layout.format("trace", "time", "string", "W/m²", "°C", *headings))
        line = layout.format(
            trace.name or trace.id[:SHORT_ID],
            wording.local_time(trace.time, self._zone),
            trace.string,
            wording.number(trace.irradiance),
            wording.number(trace.module_temp, 1),
            *cells,
        )
        if (hysteresis := trace.provenance.get("hysteresis")) is not None:
            line += f"  hysteresis {hysteresis:+z.2%}"
        print(f"{line}  [{', '.join(flags)}]" if flags else line, flush=True)
