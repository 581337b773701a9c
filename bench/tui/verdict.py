"""The verdict on one trace, and the watts it costs."""

from rich.text import Text
from textual.widgets import Static

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.result import Diagnosis
from bench import wording
from bench.explanation import explain

_STYLES = {verdicts.NORMAL: "green", verdicts.UNKNOWN: "yellow", verdicts.INVALID: "yellow"}


def styled(verdict: str) -> Text:
    return Text(verdict, f"bold {_STYLES.get(verdict, 'red')}")


class Verdict(Static):
    BORDER_TITLE = "Verdict"

    def show(self, trace: Trace, diagnosis: Diagnosis | None) -> None:
        measured = f"{wording.significant(trace.key_points.p_mp)} W"
        if diagnosis is None:
            self.update(Text(f"{trace.string}: not judged yet\n{measured} measured"))
            return
        text = Text.assemble(f"{trace.string}: ", styled(diagnosis.verdict))
        if diagnosis.probability is not None:
            text.append(f" {wording.probability(diagnosis.probability)}")
        if (loss := diagnosis.loss) and diagnosis.expected:
            text.append(f"\nLost {wording.interval(loss.watts, loss.low, loss.high)} W", "bold")
            healthy = wording.significant(diagnosis.expected.p_mp)
            text.append(f"\n{measured} of a healthy {healthy} W")
        text.append(f"\n\n{explain(diagnosis)}")
        if diagnosis.flags:
            text.append(f"\n\nFlags: {', '.join(diagnosis.flags)}", "dim")
        self.update(text)
