"""A study's ROC curves, as a picture."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from analysis.studies.monte_carlo import Study
from bench.errors import BadInputError
from bench.files.atomic import new_file

_PLOT_TYPES = (".png", ".svg", ".pdf")
_STYLES = ("-", "--", "-.", ":")


def check_path(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_TYPES or path.is_dir() or not path.parent.is_dir():
        raise BadInputError(
            f"{path}: give a {', '.join(_PLOT_TYPES)} file, in a folder that exists"
        )


def plot(studies: Sequence[Study], path: Path) -> None:
    """A ROC curve for each fault and method."""
    columns = 5
    heights = [-(-len(each.rows) // columns) for each in studies]
    figure = Figure(figsize=(15, 2.5 * sum(heights) + 0.9 * len(studies)), layout="constrained")
    panels = figure.subfigures(
        len(studies), squeeze=False, height_ratios=[h + 0.3 for h in heights]
    )
    for each, height, (panel,) in zip(studies, heights, panels, strict=True):
        axes = panel.subplots(height, columns, sharey=True, squeeze=False).ravel()
        for row, axis in zip(each.rows, axes, strict=False):
            for (method, chances), style in zip(row.roc.items(), _STYLES, strict=False):
                axis.semilogx(each.rates, chances, style, label=method)
            axis.axvline(each.false_alarms, color="0.75", linewidth=1, zorder=0)
            axis.set_title(f"{row.fault}, {row.lost_pct:.1f} % lost", fontsize=9)
            axis.set_ylim(-0.03, 1.03)
        for axis in axes[len(each.rows) :]:
            axis.set_visible(False)
        axes[0].legend(fontsize=8)
        panel.suptitle(f"{each.name.capitalize()} (simulated, {each.trials:,} healthy trials)")
        panel.supxlabel("false-alarm rate", fontsize=10)
        panel.supylabel("chance of detection", fontsize=10)
    with new_file(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
