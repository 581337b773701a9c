"""The dialogs in which the user types a sweep's conditions, or its voltages, pace and limit."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from bench.errors import BadInputError
from bench.tui.widgets.dialogs import FormDialog
from sequences.sweep.options import SweepOptions

# Each field's label, by its key in `SweepOptions`.
_CONDITION_LABELS = {
    "irradiance": "Irradiance W/m²",
    "module_temp": "Module temp. °C",
    "rear_irradiance": "Rear light W/m²",
}
_OPTION_LABELS = {
    "start_voltage": "Start voltage V",
    "stop_voltage": "Stop voltage V",
    "points": "Points",
    "direction": "down, up or both",
    "settle_time": "Seconds a point",
    "dark": "Dark: yes or no",
    "current_limit": "Current limit A",
    "area": "Area cm²",
}
_KEPT = "They hold for every sweep from this screen, until you empty them."

# Is given the new options. It refuses them by raising BadInputError.
OnOptions = Callable[[SweepOptions], None]


def conditions_dialog(options: SweepOptions, on_options: OnOptions) -> FormDialog:
    """Return the dialog for typed conditions."""
    text = f"These overrule the sensors. {_KEPT}"
    return _dialog("Typed conditions", text, _CONDITION_LABELS, options, on_options)


def options_dialog(options: SweepOptions, on_options: OnOptions) -> FormDialog:
    """Return the dialog for the sweep's other options."""
    text = f"These overrule bench.toml. {_KEPT}"
    return _dialog("Sweep options", text, _OPTION_LABELS, options, on_options)


def _dialog(
    title: str, text: str, labels: Mapping[str, str], options: SweepOptions, on_options: OnOptions
) -> FormDialog:
    def on_submit(*texts: str) -> None:
        kept = {key: value for key, value in options if key not in labels}
        typed = {key: text.lower() for key, text in zip(labels, texts, strict=True) if text}
        try:
            on_options(SweepOptions.model_validate(kept | typed, strict=False))
        except ValidationError as error:
            first = error.errors()[0]
            problem = first["msg"].removeprefix("Value error, ")
            where = "".join(f"{labels[str(key)]}: " for key in first["loc"][:1])
            raise BadInputError(where + problem) from None

    fields = {label: _as_text(getattr(options, key)) for key, label in labels.items()}
    return FormDialog(title, text, fields, on_submit)


def _as_text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)
