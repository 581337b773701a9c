"""Traces and diagnoses, a line each as they come."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import chain
from typing import TYPE_CHECKING, Self

from analysis.curves.key_points import KeyPoints
from analysis.curves.trace import Trace, batches, precompute_key_points
from analysis.quantities import REAR_IRRADIANCE
from bench.cli.output import print_json
from bench.report import formatting, note_lines, records
from bench.store.trace_ids import SHORT_ID_LENGTH

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated

_TRACE_HEADINGS = ("Isc A", "Voc V", "Pmp W", "FF", "label")
_DIAGNOSIS_HEADINGS = ("Pmp W", "verdict", "prob", "lost W (95 %)", "label")
_STC_HEADINGS = ("STC Isc", "STC Voc", "STC Pmp", "% healthy")
_INDENT = "    "
# Below this, in A, V or W, plain decimals would overrun the column.
_MIN_WITHOUT_PREFIX = 0.1
_PREFIXES = (("m", 1e-3), ("µ", 1e-6), ("n", 1e-9))


class Listing:
    """Prints traces as a table or as JSON. The columns fit `strings` and `names`."""

    def __init__(
        self, as_json: bool, zone: tzinfo, strings: Iterable[str], names: Iterable[str | None] = ()
    ) -> None:
        self._as_json, self._zone = as_json, zone
        self._string_width = max(map(len, ["string", *strings]))
        self._name_width = max([SHORT_ID_LENGTH, *(len(name) for name in names if name)])
        self._headings: tuple[str, ...] = ()

    @classmethod
    def to_fit(
        cls, traces: Iterable[Trace], as_json: bool, zone: tzinfo
    ) -> tuple[Self, Iterator[Trace]]:
        """Return a listing that fits the first batch of traces, and the traces with key points."""
        groups = batches(traces)
        first = next(groups, [])

        def measured() -> Iterator[Trace]:
            for batch in chain([first], groups):
                precompute_key_points(batch)
                yield from batch

        return cls(as_json, zone, (t.string for t in first), (t.name for t in first)), measured()

    def trace(self, trace: Trace) -> None:
        """Print a trace's key points."""
        if self._as_json:
            print_json(records.trace_record(trace))
            return
        points = trace.key_points
        cells = (
            *map(_figure, (points.i_sc, points.v_oc, points.p_mp)),
            formatting.number(points.fill_factor, 2),
            trace.label or formatting.MISSING,
        )
        layout = "{:>6} {:>6} {:>6} {:>4}  {}"
        self._print(trace, layout, _TRACE_HEADINGS, cells, trace.flags, _per_area_notes(trace))

    def diagnosis(self, diagnosis: "Diagnosis", explained: bool = False) -> None:
        """Print a trace's verdict and loss, and if `explained` the reason."""
        if self._as_json:
            print_json(records.diagnosis_record(diagnosis))
            return
        trace, loss = diagnosis.trace, diagnosis.loss
        cells = (
            _figure(trace.key_points.p_mp),
            diagnosis.verdict,
            formatting.probability(diagnosis.probability),
            formatting.interval(loss.watts, loss.low, loss.high) if loss else formatting.MISSING,
            trace.label or formatting.MISSING,
        )
        self._print(
            trace, "{:>6}  {:17} {:>4} {:>20}  {}", _DIAGNOSIS_HEADINGS, cells, diagnosis.flags
        )
        if explained:
            from bench.report.explanation import explain

            width = min(shutil.get_terminal_size().columns, 100) - len(_INDENT)
            print(textwrap.indent(textwrap.fill(explain(diagnosis), max(width, 20)), _INDENT))

    def translation(self, translated: "Translated", procedure: int) -> None:
        """Print a trace's key points at STC."""
        if self._as_json:
            print_json(records.translation_record(translated, procedure))
            return
        points = translated.at_stc.key_points if translated.at_stc else KeyPoints()
        figures = map(_figure, (points.i_sc, points.v_oc, points.p_mp))
        percent_of_healthy = None
        if points.p_mp is not None and translated.healthy_p_mp:
            percent_of_healthy = 100 * points.p_mp / translated.healthy_p_mp
        cells = (*figures, formatting.number(percent_of_healthy, 1))
        self._print(
            translated.trace, "{:>7} {:>7} {:>7} {:>9}", _STC_HEADINGS, cells, translated.flags
        )

    def _print(
        self,
        trace: Trace,
        layout: str,
        headings: tuple[str, ...],
        cells: tuple[str, ...],
        flags: tuple[str, ...],
        notes: Iterable[str] = (),
    ) -> None:
        layout = (
            f"{{:{self._name_width}}} {{:19}} {{:{self._string_width}}} {{:>5}} {{:>5}} {layout}"
        )
        if headings != self._headings:
            self._headings = headings
            print(layout.format("trace", "time", "string", "W/m²", "°C", *headings))
        line = layout.format(
            trace.name or trace.id[:SHORT_ID_LENGTH],
            formatting.local_time(trace.time, self._zone),
            trace.string,
            formatting.number(trace.irradiance),
            formatting.number(trace.module_temp, 1),
            *cells,
        )
        if (rear := trace.other_conditions.get(REAR_IRRADIANCE.name)) is not None:
            line += f"  rear {formatting.number(rear)} {REAR_IRRADIANCE.unit}"
        line = "  ".join([line, *notes, *note_lines.marks(trace)])
        if (hysteresis := trace.provenance.get("hysteresis")) is not None:
            line += f"  hysteresis {hysteresis:+z.2%}"
        print(f"{line}  [{', '.join(flags)}]" if flags else line, flush=True)


def _figure(value: float | None) -> str:
    """Format four significant digits, and a small value with an SI prefix: `3.512m`."""
    if value and abs(value) < _MIN_WITHOUT_PREFIX:
        for prefix, size in _PREFIXES:
            if abs(value) >= size:
                return formatting.significant(value / size) + prefix
    return formatting.significant(value)


def _per_area_notes(trace: Trace) -> Iterator[str]:
    figures = records.per_area(trace)
    for key, words, unit in (
        ("j_sc", "Jsc", "mA/cm²"),
        ("j_mp", "Jmp", "mA/cm²"),
        ("efficiency", "efficiency", "%"),
    ):
        if figures[key] is not None:
            yield f"{words} {formatting.significant(figures[key])} {unit}"
    if trace.area:
        yield f"area {trace.area:,.6g} cm²"
