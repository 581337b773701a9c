"""The voltages and currents that a sweep of one string may ask for, known from bench.toml alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from instruments.tracer import Envelope, SweepLimits, Tracer
from sequences.sweep.options import SweepOptions
from sequences.sweep.settings import SweepSettings


class OptionProblem(NamedTuple):
    """Why a sweep cannot be done, and the key to change."""

    key: str
    text: str


class ContactBound(NamedTuple):
    """The most, in V or A, that the weakest contact allows, and that contact in words."""

    value: float = math.inf
    contact: str = ""


def tracer_limits(settings: SweepSettings, dark: bool) -> SweepLimits:
    """Return what the tracer must be told of a sweep's voltages and current."""
    voltages = [0.0, *settings.given_voltages.values()]
    return SweepLimits(min(voltages), max(voltages), settings.current_limit, dark)


@dataclass(frozen=True)
class SweepBounds:
    """What the tracer and the contactors allow for one string.

    Attributes:
        settings: The bench's [sweep].
        tracer_name, tracer: The tracer's name in bench.toml, and its driver.
        ratings: Every envelope that the tracer may turn out to have. It is empty if none is known.
        forward, reverse, current: What the contactors allow. `reverse` is a magnitude.
    """

    string: str
    worst_case: Envelope
    settings: SweepSettings
    tracer_name: str
    tracer: type[Tracer]
    ratings: Sequence[Envelope]
    forward: ContactBound
    reverse: ContactBound
    current: ContactBound

    def problem(self, options: SweepOptions) -> OptionProblem | None:
        """Return the first reason why this sweep cannot be done, or None."""
        return next(self._problems(self.settings.with_options(options), options.dark), None)

    def _problems(self, settings: SweepSettings, dark: bool) -> Iterator[OptionProblem]:
        if settings.start_voltage is not None and settings.start_voltage == settings.stop_voltage:
            text = f"the sweep starts and stops at {settings.stop_voltage:g} V; give two voltages"
            yield OptionProblem("stop_voltage", text)
        if self.tracer.role == "source_meter":
            yield from self._unlimited_problems(settings, dark)
            yield from self._contact_problems(settings)
            yield from self._envelope_problems(settings, dark)
        else:
            yield from self._load_problems(settings, dark)
        limit = settings.current_limit
        is_in_reach = limit is not None and (limit < self.worst_case.current or self._can_source)
        if is_in_reach and not self.tracer.limits_current:
            text = f"{self.tracer_name} cannot limit its current while it holds a voltage"
            yield OptionProblem("current_limit", f"{text}; leave the limit out")

    @property
    def _can_source(self) -> bool:
        return self.tracer.role == "source_meter"

    def _load_problems(self, settings: SweepSettings, dark: bool) -> Iterator[OptionProblem]:
        load = f"{self.tracer_name} is a load, which only draws current"
        if dark:
            yield OptionProblem("dark", f"{load}; a dark curve needs a source-meter")
        for key, voltage in settings.given_voltages.items():
            if voltage < 0:
                text = f"{load}, and cannot go to {voltage:g} V; reverse bias needs a source-meter"
                yield OptionProblem(key, text)
            elif voltage > self.worst_case.voltage:
                text = (
                    f"{load}, and cannot take {self.string} to {voltage:g} V; its Voc is at most "
                    f"{self.worst_case.voltage:.4g} V, so give less, or leave this end out"
                )
                yield OptionProblem(key, text)

    def _unlimited_problems(self, settings: SweepSettings, dark: bool) -> Iterator[OptionProblem]:
        """A source-meter whose driver sets no current limit must not drive the string."""
        if self.tracer.limits_current:
            return
        text = f"the driver of {self.tracer_name} sets no current limit, so it can only sweep a lit"
        if dark:
            yield OptionProblem("dark", f"{text} string")
        for key, voltage in settings.given_voltages.items():
            if not 0 <= voltage <= self.worst_case.voltage:
                yield OptionProblem(
                    key, f"{text} string, from 0 to {self.worst_case.voltage:.4g} V"
                )

    def _contact_problems(self, settings: SweepSettings) -> Iterator[OptionProblem]:
        for key, voltage in settings.given_voltages.items():
            bound = self.forward if voltage > 0 else self.reverse
            if abs(voltage) > bound.value:
                text = (
                    f"{voltage:g} V on {self.string} is too much for {bound.contact}; "
                    f"go no further than {math.copysign(bound.value, voltage):.4g} V"
                )
                yield OptionProblem(key, text)
        if (limit := settings.current_limit) and limit > self.current.value:
            text = f"{limit:g} A is too much for {self.current.contact}; give at most"
            yield OptionProblem("current_limit", f"{text} {self.current.value:g} A")

    def _envelope_problems(self, settings: SweepSettings, dark: bool) -> Iterator[OptionProblem]:
        # A string that is too large for any sweep is refused by the rig, in its own words.
        if not any(rating.holds(self.worst_case) for rating in self.ratings):
            return
        limits = tracer_limits(settings, dark)
        if limits.current_within(self.ratings, self.worst_case) is None:
            ends = settings.given_voltages
            key = "current_limit"
            if limits.reach > self.worst_case.voltage:
                key = max(ends, key=lambda name: abs(ends[name]))
            yield OptionProblem(
                key, limits.refusal(self.tracer_name, self.ratings, self.worst_case)
            )
