"""`estimate_moved`: a watched estimate against what recipients were last told."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.alerts import findings
from monitor.alerts.model import Alert, direction_of
from monitor.counts.strata import Stratum
from monitor.detection.analysis import Reading, View
from monitor.detection.decomposition import BACKLOG, REVISED, explain
from monitor.detection.score_test import STRETCHES
from monitor.estimators.registry import METHODS
from monitor.settings.outbreaks import Watch

# A drift that goes on in the same direction is the same news for this long, and until it has gone twice as far.
QUIET_DAYS = 42
# Until this share of outcomes is known, an adjusted estimate is mostly the stated delay, and no yardstick.
SETTLED_SHARE = 0.5
# An estimate that hovers at a threshold must fall this far below it to count as back under.
_HYSTERESIS = 0.95


@dataclass
class Told:
    reading: Reading
    above: bool = False
    direction: str | None = None
    settled: bool = True

    @classmethod
    def load(cls, stored: dict[str, Any]) -> "Told":
        return cls(Reading(*stored["reading"]), stored["above"], stored["direction"], stored["settled"])


def topic_of(watch: Watch) -> str:
    return f"{watch.method} {watch.age} {watch.sex} {watch.threshold or ''}".strip()


def follow(
    view: View, watch: Watch, days: list[int], memory: dict[str, Told], is_baseline: bool = False
) -> Iterator[Alert]:
    """Takes each day in turn as the newest, and keeps `memory` up to date."""
    cell, topic = Stratum(watch.age, watch.sex), topic_of(watch)
    values, deaths = view.values(watch.method, cell, days), view.deaths(cell, days)
    settled = view.share_known(days) >= SETTLED_SHARE * ("delay" in METHODS[watch.method].varies_with)
    for day, value, dead, is_settled in zip(days, values.tolist(), deaths.tolist(), settled.tolist(), strict=True):
        if value != value or dead < view.given.outbreak.alerts.min_deaths:
            continue
        if topic not in memory and not is_baseline:
            # Watched from the start, so a threshold that its first usable reading exceeds is news.
            memory[topic] = Told(view.reading(watch.method, cell, day), settled=is_settled)
        told = memory.get(topic)
        # The told day can turn out to have been incomplete, and is then nothing to compare with.
        if not told or day < told.reading.day <= view.panel.newest_day:
            above = value >= (watch.threshold or np.inf)
            memory[topic] = Told(view.reading(watch.method, cell, day), above, None, is_settled)
        elif alert := _judge(view, watch, told, day, value):
            above = told.above != alert.details["crossed"]
            memory[topic] = Told(Reading(*alert.details["now"]), above, alert.direction, is_settled)
            yield alert
        elif not told.settled or (
            not told.direction and dead >= 2 * told.reading.deaths and _is_vague(told.reading, watch)
        ):
            told.reading, told.settled = view.reading(watch.method, cell, day), is_settled


def has_lost_its_basis(view: View, alert: Alert) -> bool:
    before, after = Told.load(alert.details["told"]).reading.value, alert.details["now"][1]
    [restated] = view.values(alert.details["method"], Stratum(alert.age, alert.sex), [alert.day])
    if before == after:
        return bool(restated < 0.5 * after)
    return bool((restated - before) * (after - before) < 0.5 * (after - before) ** 2)


def _is_vague(reading: Reading, watch: Watch) -> bool:
    """A first reading from few deaths is a poor yardstick, so it is replaced as deaths accrue."""
    return (reading.high or 0) - (reading.low or 0) > (watch.change or 0) * reading.value


def _judge(view: View, watch: Watch, told: Told, day: int, value: float) -> Alert | None:
    cell, before = Stratum(watch.age, watch.sex), told.reading
    crossed = watch.threshold is not None and told.above != (
        value >= watch.threshold * (_HYSTERESIS if told.above else 1)
    )
    moved = watch.change is not None and abs(value - before.value) > watch.change * before.value
    if not crossed and not (moved and not (before.low or np.inf) <= value <= (before.high or -np.inf)):
        return None
    parts = explain(view, watch.method, cell, before.day, before.value, day)
    if not crossed and not _is_news(view, watch, told, day, parts):
        return None
    now = view.reading(watch.method, cell, day)
    alert = findings.of_move(view, watch, before, now, parts, crossed * (-1 if told.above else 1))
    return replace(alert, topic=topic_of(watch), details=alert.details | {"told": dict(vars(told))})


def _is_news(view: View, watch: Watch, told: Told, day: int, parts: dict[str, float]) -> bool:
    before, change = told.reading, sum(parts.values())
    step = watch.change or 0
    enough = step * before.value * (0.5 if told.settled else 2)
    if (parts.get(REVISED, 0) + parts.get(BACKLOG, 0)) * np.sign(change) >= enough:
        return True
    if not told.settled:
        return False
    if told.direction == direction_of(change) and (
        day - before.day < QUIET_DAYS or abs(change) < 2 * step * before.value / (1 + step)
    ):
        return False
    if "delay" not in METHODS[watch.method].varies_with:
        return True
    # Early on, an estimate drifts whenever the stated delay is a little off. That is no news.
    cell = Stratum(watch.age, watch.sex)
    pairs = [view.values(watch.method, cell, [min(before.day, day), day], stretch) for stretch in STRETCHES[1:]]
    return not any((after - then) * np.sign(change) < step * then / 2 for then, after in pairs)
