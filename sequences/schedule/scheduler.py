"""Runs a schedule: each slot is traced or skipped, once, and the bench is safe in between."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, pairwise

from instruments.errors import (
    BenchError,
    InterlockError,
    LatchedError,
    LinkError,
    LockedOutError,
    StateUnknownError,
)
from instruments.rig.rig import RigState
from sequences import events
from sequences.schedule import skip_reasons
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.clock_watch import ClockWatch
from sequences.schedule.light_gate import LightGate
from sequences.schedule.options import SchedulerOptions
from sequences.schedule.sensor_watch import SensorWatch
from sequences.schedule.snapshot import SnapshotReader
from sequences.session import Session
from sequences.stop import StoppedError

# A slot may always start this late, even if it does not wait for light.
_MIN_ALLOWED_DELAY_SECONDS = 60.0
# Chosen by judgement: a trip or a bad contact must not be provoked for months.
_FAILURES_TO_SUSPEND = 3
# Less than this is rounding in the clock, in seconds.
_TIME_TOLERANCE = 1e-3


@dataclass
class _SlotResult:
    """What has become of each string so far: a trace's id, or the reason for none."""

    time: float
    traced: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    detail: str | None = None


class Scheduler:
    """Sweeps the strings at the calendar's slots. Times are in seconds since 1970.

    If the computer's clock is set, the slots go on from the new time.
    """

    def __init__(self, session: Session, calendar: SlotCalendar, options: SchedulerOptions) -> None:
        self._session, self._calendar, self._options = session, calendar, options
        self._rig, self._clock, self._stop = session.rig, session.rig.clock, session.stop
        self._watch = session.watch
        self._settings = calendar.settings
        # Least recently traced first, so that all get a turn when a slot is too short for all.
        self._strings = list(dict.fromkeys(self._settings.strings or self._rig.wiring.strings))
        self._failures: Counter[str] = Counter()
        self._sweep_requests: deque[tuple[float, Sequence[str]]] = deque()
        designs = session.sweeper.designs
        self.sensors = SensorWatch(self._rig, designs, session.publish)
        session.sweeper.review = self.sensors.review_trace
        self._light = LightGate(session, calendar, self.sensors, self._interrupts_waiting)
        self._snapshots = SnapshotReader(self._rig, designs, options.taps, self.sensors)
        self._clock_watch = ClockWatch(self._clock)
        self._until = math.inf
        # These two are by the monotonic clock.
        self._last_snapshot = self._last_tick = -math.inf
        self._why_unknown: str | None = None
        self._is_paused = False

    def run(self, prepare: Callable[[], float], seconds: float) -> None:
        """Run until this much time has passed. It ends safe or raises StateUnknownError.

        `prepare` is called once the safe state has been sought. It returns the time after which
        slots are due.
        """
        self._until = self._clock.now() + seconds
        try:
            self._start()
            with self._watch.in_background():
                start = prepare()
            self._update_state(None)
            while not self._keep_slots_after(start):
                start = self._clock.now()
        finally:
            try:
                self._rig.make_safe()
            finally:
                self._session.publish(events.ScheduleEnded())

    def request_sweeps(self, alarm_time: float, strings: Sequence[str]) -> None:
        """Ask, from any thread, for sweeps outside the slots. `AlarmSweepsEnded` answers it."""
        self._sweep_requests.append((alarm_time, strings))

    def _start(self) -> None:
        """Check the ratings. An instrument that is too small is refused; a silent one is not."""
        try:
            self._rig.make_safe()
            for string in self._rig.wiring.strings:
                self._rig.rating_for(string)
        except (StateUnknownError, LinkError) as error:
            self._update_state(error)
        else:
            self._session.publish(events.BenchSafe(self._clock.now()))

    def _keep_slots_after(self, start: float) -> bool:
        """Run each slot in turn. Return True at the run's end, or False if the clock was set."""
        for time, next_time in pairwise(chain(self._calendar.after(start), [math.inf, math.inf])):
            if not self._idle_until(min(time, self._until)):
                return False
            if time > self._until:
                break
            self._run_slot(_SlotResult(time), next_time)
            self._last_tick = -math.inf
        return True

    # Between slots

    def _idle_until(self, time: float) -> bool:
        """Return True once it is this time, or False if the clock was set."""
        while True:
            self._stop.check_between_sweeps()
            self._update_pause()
            self._look()
            now = self._clock.now()
            if jump := self._clock_watch.take_jump():
                self._follow_jump(jump)
                return False
            to_end, to_tick, to_snapshot = time - now, self._tick(now), self._seconds_to_snapshot()
            if to_end <= _TIME_TOLERANCE:
                return True
            if self._sweep_requests:
                self._run_alarm_sweeps(*self._sweep_requests.popleft())
            elif to_snapshot <= _TIME_TOLERANCE:
                self._take_snapshot()
            else:
                seconds = min(to_end, to_tick, to_snapshot, self._watch.seconds_to_look())
                self._clock.sleep(seconds, self._must_wake)

    def _follow_jump(self, seconds: float) -> None:
        self._until += seconds
        # After a jump back, `_remaining_cooling_time` starts the cooling again.
        self._session.sweeper.last_sweep_end += max(seconds, 0.0)
        self._session.publish(events.ClockJumped(self._clock.now(), seconds))

    def _tick(self, now: float) -> float:
        """Publish `TimePassed` if that is due. Return the seconds until it next is."""
        interval, monotonic = self._options.tick_seconds, self._clock.monotonic()
        if monotonic - self._last_tick >= interval - _TIME_TOLERANCE:
            self._last_tick = monotonic
            self._session.publish(events.TimePassed(now))
        return self._last_tick + interval - monotonic

    def _must_wake(self) -> bool:
        self._options.on_waiting()
        pause_changed = self._stop.is_paused != self._is_paused
        is_asked = bool(self._sweep_requests) or self._watch.is_asked()
        return self._stop.is_ending() or pause_changed or is_asked or self._clock_watch.has_jumped()

    def _interrupts_waiting(self) -> bool:
        self._options.on_waiting()
        return self._stop.interrupts_waiting()

    def _seconds_to_snapshot(self) -> float:
        if not self._options.taps:
            return math.inf
        return self._last_snapshot + self._options.snapshot_seconds - self._clock.monotonic()

    def _take_snapshot(self) -> None:
        self._last_snapshot = self._clock.monotonic()
        if self._must_stay_idle() or self._calendar.is_night(self._clock.now()):
            return
        try:
            self._session.publish(events.SnapshotTaken(self._snapshots.read()))
        except BenchError:
            self._make_safe()
        except self._options.store_errors as error:
            problem = f"operating points are not being stored or checked: {error}"
            warning = events.ScheduleWarning(self._clock.now(), "points_unwritable", problem)
            self._session.publish(warning)
        self._postpone_snapshot()

    def _run_alarm_sweeps(self, alarm_time: float, strings: Sequence[str]) -> None:
        strings = [string for string in strings if not self._reason_to_skip_string(string)]
        try:
            if strings and not self._must_stay_idle():
                self._sweep_for_alarm(alarm_time, strings)
        except BenchError:
            self._make_safe()
        except self._options.store_errors as error:
            self._session.publish(events.Notice(f"an alarm's sweep was not stored: {error}"))
        finally:
            self._session.publish(events.AlarmSweepsEnded())
        self._last_tick = -math.inf
        self._postpone_snapshot()

    def _sweep_for_alarm(self, alarm_time: float, strings: Sequence[str]) -> None:
        with self._rig.control():
            for string in strings:
                if cooling := self._remaining_cooling_time():
                    self._watch.sleep(cooling, self._interrupts_waiting)
                self._stop.check_between_sweeps()
                if self._stop.is_paused:
                    return
                self._sweep(string, _SlotResult(alarm_time), "alarm")

    def _postpone_snapshot(self) -> None:
        """Leave the bench idle for at least half an interval, however long its last work took."""
        earliest = self._clock.monotonic() - self._options.snapshot_seconds / 2
        self._last_snapshot = max(self._last_snapshot, earliest)

    # The bench's state

    def _update_pause(self) -> None:
        if self._stop.is_paused != self._is_paused:
            self._is_paused = not self._is_paused
            if not self._is_paused:
                self._session.publish(events.Resumed())
            elif not self._why_unknown:
                # The last look is up to half a minute old.
                self._make_safe()
                if not self._why_unknown:
                    self._session.publish(events.Paused())

    def _must_stay_idle(self) -> bool:
        return bool(self._why_unknown or self._is_paused or self._rig.memory.latch)

    def _look(self) -> None:
        """Look at the bench, if that is due or another process has asked."""
        try:
            has_looked = self._watch.poll()
        except StateUnknownError as error:
            self._update_state(error)
        else:
            if has_looked:
                self._update_state(None)

    def _make_safe(self) -> None:
        try:
            self._rig.make_safe()
        except StateUnknownError as error:
            self._update_state(error)
        else:
            self._update_state(None)

    def _update_state(self, error: BenchError | None) -> None:
        """Publish a change between a confirmed state and an unknown one."""
        was_unknown, is_unknown = bool(self._why_unknown), self._rig.state is RigState.UNKNOWN
        problem = str(error or self._why_unknown or "an instrument does not answer")
        self._why_unknown = problem if is_unknown else None
        if is_unknown and not was_unknown:
            self._session.publish(events.BenchUnknown(self._clock.now(), problem))
        elif was_unknown and not is_unknown:
            self._session.publish(events.BenchSafe(self._clock.now()))
            if self._is_paused:
                self._session.publish(events.Paused())

    # One slot

    def _run_slot(self, slot: _SlotResult, next_time: float) -> None:
        """Trace or skip each string. `SlotEnded` is published however this ends."""
        reason = skip_reasons.FAILED
        try:
            reason = self._reason_to_skip(slot, next_time) or self._trace_strings(slot, next_time)
        except StoppedError:
            reason = skip_reasons.STOPPED
            raise
        except BenchError as error:
            slot.detail = str(error)
            self._update_state(error)
            if self._why_unknown or isinstance(error, LinkError):
                reason = skip_reasons.UNAVAILABLE
            if self._rig.memory.latch:
                reason = skip_reasons.LATCHED
        except self._options.store_errors as error:
            reason, slot.detail = skip_reasons.NOT_STORED, str(error)
        finally:
            untraced = [string for string in self._strings if string not in slot.traced]
            skipped = dict.fromkeys(untraced, reason) | slot.skipped
            self._note_lockouts(slot, skipped)
            self._session.publish(events.SlotEnded(slot.time, slot.traced, skipped, slot.detail))

    def _note_lockouts(self, slot: _SlotResult, skipped: dict[str, str]) -> None:
        """Give a string's lock-out as the reason that it was skipped, except at night."""
        for string, lockout in self._rig.memory.lockouts.items():
            if skipped.get(string, skip_reasons.NIGHT) != skip_reasons.NIGHT:
                skipped[string] = skip_reasons.LOCKED_OUT
                slot.detail = f"{slot.detail}; {lockout}" if slot.detail else str(lockout)

    def _reason_to_skip(self, slot: _SlotResult, next_time: float) -> str | None:
        allowed_delay = max(60 * self._settings.wait_minutes, _MIN_ALLOWED_DELAY_SECONDS)
        if self._calendar.is_night(slot.time):
            return skip_reasons.NIGHT
        if self._clock.now() >= min(slot.time + allowed_delay, next_time):
            return skip_reasons.MISSED
        if self._is_paused:
            return skip_reasons.PAUSED
        if latch := self._rig.memory.latch:
            slot.detail = latch.problem
            return skip_reasons.LATCHED
        slot.detail = self._why_unknown
        return skip_reasons.UNAVAILABLE if self._why_unknown else None

    def _trace_strings(self, slot: _SlotResult, next_time: float) -> str:
        """Sweep the strings in turn. Return why any that are left were not traced."""
        with self._rig.control():
            for string in self._light.start_slot(self._strings):
                self._watch.poll()
                if reason := self._reason_to_skip_string(string) or self._light.found_bad(string):
                    slot.skipped[string] = reason
                    continue
                cooling = self._remaining_cooling_time()
                if self._clock.now() + cooling >= next_time:
                    return skip_reasons.COOLING if cooling else skip_reasons.MISSED
                self._watch.sleep(cooling, self._interrupts_waiting)
                self._wait_for_light(string, slot, next_time, has_cooled=bool(cooling))
                if string in slot.skipped:
                    continue
                self._stop.check_between_sweeps()
                if self._stop.is_paused:
                    return skip_reasons.PAUSED
                self._sweep(string, slot, "slot")
        return skip_reasons.FAILED

    def _remaining_cooling_time(self) -> float:
        sweeper = self._session.sweeper
        # A sweep that seems to lie in the future would keep the load cooling for ever.
        sweeper.last_sweep_end = min(sweeper.last_sweep_end, self._clock.now())
        return sweeper.remaining_cooling_time()

    def _wait_for_light(
        self, string: str, slot: _SlotResult, next_time: float, has_cooled: bool
    ) -> None:
        """Skip a string if its light does not come good, unless a probe shows its sensor wrong."""
        bad_light = self._light.wait(string, next_time - self._clock.now(), has_cooled)
        if bad_light is None:
            return
        if self._light.is_probe_due(string):
            with self._taking_turn(string, slot):
                self._light.probe(string)
            if self.sensors.doubts_irradiance(string) and not self._remaining_cooling_time():
                return
        if string not in slot.skipped:
            slot.skipped[string], slot.detail = bad_light[0], slot.detail or bad_light[1]

    def _sweep(self, string: str, slot: _SlotResult, provenance_key: str) -> None:
        """Sweep a string. The trace has the slot's time under `provenance_key`."""
        time = datetime.fromtimestamp(slot.time, UTC).isoformat()
        provenance = {**self._options.provenance, provenance_key: time}
        with self._taking_turn(string, slot):
            slot.traced[string] = self._session.faults.sweep(string, None, provenance).id
            self._failures[string] = 0

    @contextmanager
    def _taking_turn(self, string: str, slot: _SlotResult) -> Iterator[None]:
        """Put a string last in the order, and count a failure of its sweep in the block."""
        if string in self._strings:
            self._strings.remove(string)
            self._strings.append(string)
        try:
            yield
        except (LinkError, StateUnknownError, LatchedError):
            raise
        except LockedOutError:
            slot.skipped[string] = skip_reasons.LOCKED_OUT
        except BenchError as error:
            self._rig.require_unlatched()
            # The rig has made the bench safe again.
            slot.skipped[string], slot.detail = skip_reasons.FAILED, str(error)
            is_unsafe = isinstance(error, InterlockError)
            self._failures[string] += _FAILURES_TO_SUSPEND if is_unsafe else 1
            if self._is_suspended(string):
                self._session.publish(events.StringSuspended(self._clock.now(), string, str(error)))

    def _reason_to_skip_string(self, string: str) -> str | None:
        if string in self._rig.memory.lockouts:
            return skip_reasons.LOCKED_OUT
        return skip_reasons.SUSPENDED if self._is_suspended(string) else None

    def _is_suspended(self, string: str) -> bool:
        return self._failures[string] >= _FAILURES_TO_SUSPEND
