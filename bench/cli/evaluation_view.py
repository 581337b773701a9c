"""The scores of `evaluate`, for a terminal."""

from rich.table import Table

from analysis import verdicts
from analysis.diagnosis.evaluation import NOT_PRICED, SEVERITIES, Evaluation
from bench.cli.tables import plain_console, plain_table
from bench.presentation import wording


def print_evaluation(scores: Evaluation, site: str) -> None:
    console = plain_console()
    console.print(f"Scores: {site}{' (SIMULATED)' * scores.is_simulated}", style="bold")
    console.print(_method(scores), "\n")
    console.print(_confusion(scores), "\n")
    if scores.recall:
        console.print(_recall(scores), "\n")
    console.print(f"Right: {_share(scores.right, scores.judged)}, leaving out invalid traces.")
    if scores.false_alarms[1]:
        console.print(f"Healthy traces called a fault: {_share(*scores.false_alarms)}.")
    if scores.calibration_error is not None:
        console.print(f"Calibration error: {scores.calibration_error:.3f}.")
    if power := scores.power:
        rmse, bias = (wording.significant(watts, 3) for watts in (power.rmse_w, power.bias_w))
        console.print(
            f"Healthy Pmp, on {wording.count(power.traces, 'trace')}: RMSE {rmse} W "
            f"({power.rmse_pct:.2f} %), bias {bias} W ({power.bias_pct:+z.2f} %).\n"
            f"The 95 % interval holds {100 * power.coverage:.1f} % of them, and is typically "
            f"±{power.half_width_pct:.1f} %."
        )


def _method(scores: Evaluation) -> str:
    total = scores.confusion.total()
    by_day = (
        f"{total - scores.by_block:,} traces of {scores.days} days, each judged by a model that "
        "never saw its day."
    )
    by_block = (
        f"{wording.count(scores.by_block, 'trace')} could not be left out by day, and "
        "were left out in fifths. That flatters the scores: label traces of several days."
    )
    return " ".join([by_day] * (scores.by_block < total) + [by_block] * bool(scores.by_block))


def _confusion(scores: Evaluation) -> Table:
    """Columns are numbered, because the names would not fit in 80 columns."""
    present = {name for pair in scores.confusion for name in pair}
    names = [name for name in verdicts.BUILT_IN if name in present]
    names += sorted(present - set(names))
    table = plain_table(["Label, and verdict by number"], [str(n + 1) for n in range(len(names))])
    for number, label in enumerate(names, start=1):
        counts = [scores.confusion[label, verdict] for verdict in names]
        table.add_row(f"{number:2} {label}", *(f"{count:,}" if count else "·" for count in counts))
    return table


def _recall(scores: Evaluation) -> Table:
    present = {severity for _, severity in scores.recall}
    severities = [name for name in (*SEVERITIES, NOT_PRICED) if name in present]
    table = plain_table(["Found, by power lost"], severities)
    for label in sorted({label for label, _ in scores.recall}):
        found = [scores.recall.get((label, severity)) for severity in severities]
        table.add_row(label, *("{:,} of {:,}".format(*each) if each else "·" for each in found))
    return table


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({100 * part / whole:.1f} %)" if whole else "none judged"
