"""The scores of `evaluate`, for a terminal."""

from rich.table import Table

from analysis import verdicts
from analysis.diagnosis.evaluation import NO_LOSS_ESTIMATE, SEVERITIES, Evaluation
from bench.cli.tables import plain_console, plain_table
from bench.report import formatting


def print_evaluation(scores: Evaluation, site: str) -> None:
    """Print the confusion matrix, the recall by severity, and the summary scores."""
    console = plain_console()
    simulated = " (SIMULATED)" if scores.is_simulated else ""
    console.print(f"Scores: {site}{simulated}", style="bold")
    console.print(_describe_method(scores), "\n")
    console.print(_confusion_table(scores), "\n")
    if scores.recall:
        console.print(_recall_table(scores), "\n")
    console.print(
        f"Right: {_format_ratio(scores.correct, scores.judged)}, leaving out invalid traces."
    )
    if scores.false_alarms[1]:
        console.print(f"Healthy traces called a fault: {_format_ratio(*scores.false_alarms)}.")
    if scores.calibration_error is not None:
        console.print(f"Calibration error: {scores.calibration_error:.3f}.")
    if power := scores.power:
        rmse, bias = (formatting.significant(watts, 3) for watts in (power.rmse_w, power.bias_w))
        console.print(
            f"Healthy Pmp, on {formatting.count(power.traces, 'trace')}: RMSE {rmse} W "
            f"({power.rmse_pct:.2f} %), bias {bias} W ({power.bias_pct:+z.2f} %).\n"
            f"The 95 % interval holds {100 * power.coverage:.1f} % of them, and is typically "
            f"±{power.half_width_pct:.1f} %."
        )
    if plain := scores.least_squares:
        console.print(
            f"Four-term least squares, on {formatting.count(plain.traces, 'trace')}: RMSE "
            f"{plain.rmse_pct:.2f} %, bias {plain.bias_pct:+z.2f} %.\nIts 95 % interval holds "
            f"{100 * plain.coverage:.1f} % of them, and is typically ±{plain.half_width_pct:.1f} %."
        )


def _describe_method(scores: Evaluation) -> str:
    total = scores.confusion.total()
    sentences = []
    if scores.by_block < total:
        sentences.append(
            f"{total - scores.by_block:,} traces of {scores.days} days, each judged by a model "
            "that never saw its day."
        )
    if scores.by_block:
        sentences.append(
            f"{formatting.count(scores.by_block, 'trace')} could not be left out by day, and "
            "were left out in fifths. That flatters the scores: label traces of several days."
        )
    return " ".join(sentences)


def _confusion_table(scores: Evaluation) -> Table:
    """Return the confusion matrix. Its columns are numbered, since names would not fit."""
    present = {name for pair in scores.confusion for name in pair}
    names = [name for name in verdicts.BUILT_IN if name in present]
    names += sorted(present - set(names))
    table = plain_table(["Label, and verdict by number"], [str(n + 1) for n in range(len(names))])
    for number, label in enumerate(names, start=1):
        counts = [scores.confusion[label, verdict] for verdict in names]
        table.add_row(f"{number:2} {label}", *(f"{count:,}" if count else "·" for count in counts))
    return table


def _recall_table(scores: Evaluation) -> Table:
    present = {severity for _, severity in scores.recall}
    severities = [name for name in (*SEVERITIES, NO_LOSS_ESTIMATE) if name in present]
    table = plain_table(["Found, by power lost"], severities)
    for label in sorted({label for label, _ in scores.recall}):
        cells = [scores.recall.get((label, severity)) for severity in severities]
        table.add_row(label, *("{:,} of {:,}".format(*cell) if cell else "·" for cell in cells))
    return table


def _format_ratio(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({100 * part / whole:.1f} %)" if whole else "none judged"
