"""The life of one region's alerts: raised once, then open, resolved or withdrawn."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from monitor.alerts import findings, moves
from monitor.alerts.model import JUMP, MOVED, OPEN, RESOLVED, SHIFT, WITHDRAWN, Alert
from monitor.counts.model import Ints
from monitor.detection.analysis import View
from monitor.detection.decomposition import PLAIN_CFRS
from monitor.detection.reporting import SMALLEST_JUMP
from monitor.detection.score_test import WEEKS, Break
from monitor.detection.shifts import THRESHOLDS, Shift

_DAYS_OPEN = {SHIFT: 28, MOVED: 28, JUMP: 7}
_NEW_SETTINGS = "The settings have changed since."
_RECENT_DAYS = 28
_LARGE_REVISION = 0.15


@dataclass
class Memory:
    """What is carried from one look to the next. `totals` are those up to `last_day`, as they then stood."""

    last_day: int | None = None
    basis: str = ""
    count_basis: str = ""
    breaks: list[Break] = field(default_factory=list)
    told: dict[str, moves.Told] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    jumps: list[str] = field(default_factory=list)

    def dump(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def load(cls, stored: dict[str, Any]) -> "Memory":
        told = {topic: moves.Told.load(one) for topic, one in stored["told"].items()}
        return replace(cls(**stored), told=told, breaks=[Break(**known) for known in stored["breaks"]])


@dataclass
class Watcher:
    """`alerts` starts with the open ones. New ones are appended, and closed ones changed in place."""

    memory: Memory = field(default_factory=Memory)
    alerts: list[Alert] = field(default_factory=list)

    def look(self, view: View) -> None:
        """One cycle."""
        memory, today = self.memory, view.panel.last_day
        if memory.last_day is None or memory.count_basis != view.count_basis:
            self._start(view, today)
            return
        if memory.basis != view.basis:
            self._restart_modelled(view, today)
        withdrawn = self._withdraw(view)
        # Before the scan, so that what is found while catching up is still told.
        self._age(today)
        if withdrawn:
            memory.last_day = min(memory.last_day, today)
        self._scan(view, np.arange(max(memory.last_day + 1, view.panel.first_day), today + 1))
        if not self._follow(view, _newest_whole_day(view, today)) and not withdrawn:
            self._note_revision(view)
        self._finish(view, today)

    def look_back(self, view: View, last: int) -> None:
        """As if a cycle had run on each day up to `last`, with the series cut at that day."""
        self._start(view, view.panel.first_day)
        days = np.arange(view.panel.first_day + 1, last + 1)
        self._scan(view, days)
        self._follow(view, days[view.whole_period[days - view.panel.first_day]].tolist())
        self._age(last)
        self._finish(view, last)

    def _start(self, view: View, today: int) -> None:
        """History is no news, and nor is what new settings make of it: both become the baseline."""
        for alert in self._open():
            alert.close(RESOLVED, _NEW_SETTINGS)
        self.memory = Memory(basis=view.basis, count_basis=view.count_basis)
        days = np.arange(max(view.panel.first_day, today - 7 * WEEKS), today + 1)
        # One day in each past week is enough to find the shifts that are over.
        self._shifts(view, days[(days > today - 7) | ((today - days) % 7 == 0)])
        self._follow(view, _newest_whole_day(view, today), is_baseline=True)
        self._finish(view, today)

    def _restart_modelled(self, view: View, today: int) -> None:
        """A new population or reference table moves only the estimates that rest on them."""
        for alert in self._open():
            if alert.kind == MOVED and alert.details["method"] not in PLAIN_CFRS:
                alert.close(RESOLVED, _NEW_SETTINGS)
        watches = [watch for watch in view.given.outbreak.alerts.watch if watch.method not in PLAIN_CFRS]
        for watch in watches:
            self.memory.told.pop(moves.topic_of(watch), None)
            self.alerts += moves.follow(view, watch, [today], self.memory.told, is_baseline=True)
        self.memory.basis = view.basis

    def _scan(self, view: View, days: Ints) -> None:
        for shift, known in self._shifts(view, days):
            self._raise(findings.of_shift(view, shift, known))
        self.alerts += [findings.of_jump(view, jump) for jump in view.jumps if jump.day in days]

    def _shifts(self, view: View, days: Ints) -> list[tuple[Shift, Break]]:
        threshold = THRESHOLDS.get(view.given.outbreak.alerts.sensitivity)
        found = []
        while view.severity and threshold and (shift := view.severity.first_shift(days, self.memory.breaks, threshold)):
            found.append((shift, view.severity.break_after(shift)))
            self.memory.breaks.append(found[-1][1])
            days = days[days > shift.day]
        return found

    def _follow(self, view: View, days: list[int], is_baseline: bool = False) -> bool:
        watches = view.given.outbreak.alerts.watch if days else ()
        raised = [
            alert for watch in watches for alert in moves.follow(view, watch, days, self.memory.told, is_baseline)
        ]
        for alert in raised:
            self._raise(alert)
        return bool(raised)

    def _note_revision(self, view: View) -> None:
        day = self.memory.last_day
        if day is None or day > view.panel.last_day or view.panel.deaths_by_case:
            return
        added_later = [j for j in view.jumps if day - _RECENT_DAYS < j.day <= day and j.key not in self.memory.jumps]
        self.alerts += [findings.of_jump(view, jump) for jump in added_later]
        for measure, before in () if added_later else self.memory.totals.items():
            after = view.total(measure, day)
            # What is added to the last weeks is mostly ordinary late reporting.
            late = abs(after - view.total(measure, day - 14)) if after > before and day < view.panel.last_day else 0
            if abs(after - before) >= max(SMALLEST_JUMP[measure], _LARGE_REVISION * before, late):
                self.alerts.append(findings.of_revision(view, measure, before, after, day))

    def _raise(self, alert: Alert) -> None:
        for earlier in self._open():
            if (earlier.kind, earlier.topic) == (alert.kind, alert.topic):
                earlier.close(RESOLVED, "A later alert has taken its place.")
        self.alerts.append(alert)

    def _withdraw(self, view: View) -> bool:
        baseless = [alert for alert in self._open() if self._has_lost_its_basis(view, alert)]
        for alert in baseless:
            alert.close(WITHDRAWN, "Revised data no longer show this.")
            if alert.kind == SHIFT:
                self.memory.breaks = [known for known in self.memory.breaks if asdict(known) != alert.details["break"]]
            elif alert.kind == MOVED:
                self.memory.told[alert.topic] = moves.Told.load(alert.details["told"])
        return bool(baseless)

    def _has_lost_its_basis(self, view: View, alert: Alert) -> bool:
        panel = view.panel
        if alert.day > panel.last_day:
            # The day has been taken back, or has turned out to be incomplete, which can fake a fall.
            return alert.day > panel.newest_day or (alert.direction == "down" and alert.kind != JUMP)
        if alert.kind == MOVED:
            return moves.has_lost_its_basis(view, alert)
        if "revised" in alert.details:
            day, before, after = alert.details["revised"]
            return abs(view.total(alert.topic, day) - before) < abs(after - before) / 2
        if alert.kind == JUMP:
            return not any(j.measure == alert.topic and j.day == alert.day for j in view.jumps)
        if not view.severity or alert.day < panel.first_day:
            return True
        known_then = [known for known in self.memory.breaks if known.settled < alert.details["break"]["settled"]]
        return view.severity.z_on(alert.day, alert.age, known_then) / alert.details["z"] < 0.5

    def _age(self, today: int) -> None:
        for alert in self._open():
            if today - alert.day >= _DAYS_OPEN[alert.kind]:
                alert.close(RESOLVED, "It is now part of the baseline.")

    def _finish(self, view: View, today: int) -> None:
        memory = self.memory
        # Days that have become incomplete again were already judged.
        memory.last_day = min(max(today, memory.last_day or today), max(view.panel.newest_day, today))
        memory.totals = {m: view.total(m, today) for m in ("deaths", "cases")} if memory.last_day == today else {}
        memory.jumps = [jump.key for jump in view.jumps if jump.day > today - 2 * _RECENT_DAYS]
        memory.breaks = [known for known in memory.breaks if known.settled > today - 7 * (WEEKS + 1)]

    def _open(self) -> list[Alert]:
        return [alert for alert in self.alerts if alert.state == OPEN]


def _newest_whole_day(view: View, today: int) -> list[int]:
    """While a report is outstanding, estimates are compared as of the last one."""
    days = view.panel.first_day + np.flatnonzero(view.whole_period)
    return days[days <= today][-1:].tolist()
