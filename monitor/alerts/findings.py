"""Each finding as an alert. A headline is the finding; a summary says from what to what, why, and on which data."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from monitor.alerts.model import JUMP, MOVED, SHIFT, Alert, direction_of
from monitor.counts.days import spell, to_date
from monitor.counts.strata import ALL, Stratum
from monitor.detection.analysis import Reading, View
from monitor.detection.reporting import Jump
from monitor.detection.score_test import Break
from monitor.detection.shifts import Shift
from monitor.estimators.registry import METHODS
from monitor.reports.wording.figures import difference, figure, rough_change, significant, with_limits
from monitor.settings.outbreaks import Watch

_NO_AGES = " The feed has no usable ages, so a change in the age mix of cases cannot be ruled out."


def of_shift(view: View, shift: Shift, known: Break) -> Alert:
    who = "" if shift.age == ALL else f" at ages {shift.age}"
    before, after, low, high = (min(shift.cfr_before * factor, 1) for factor in (1, shift.factor, *shift.limits))
    finding = f"fatality{who} {rough_change(shift.factor)} since {_part_of_month(shift.onset)}"
    summary = (
        f"Among new cases{who} the CFR has gone from {figure(before)} to about {with_limits(after, low, high)}. "
        f"Deaths are {'above' if shift.factor > 1 else 'below'} what these cases should give, by more than "
        f"{'their ages, ' * shift.age_adjusted}the delay to death and reporting noise explain."
        f"{'' if shift.age_adjusted else _NO_AGES} Data to {spell(shift.day)}."
    )
    weight = abs(sum(shift.observed[-3:]) - sum(shift.expected[-3:]))
    details = asdict(shift) | {"break": asdict(known), "weight": weight}
    return _alert(view, SHIFT, shift.day, finding, summary, shift.z, age=shift.age, topic=shift.age, details=details)


def of_move(view: View, watch: Watch, told: Reading, now: Reading, parts: Mapping[str, float], crossing: int) -> Alert:
    """`crossing` is 1 or -1 if the threshold was crossed upwards or downwards, and otherwise 0."""
    method, change = METHODS[watch.method], crossing or now.value - told.value
    what = method.label + (f" of {who}" if (who := Stratum(watch.age, watch.sex).describe()) else "")
    finding = (
        f"now {'above' if crossing > 0 else 'below'} {figure(watch.threshold, method.unit)}"
        if crossing
        else f"{direction_of(change)} from {figure(told.value, method.unit)} to {figure(now.value, method.unit)}"
    )
    before, after = (with_limits(one.value, one.low, one.high, method.unit) for one in (told, now))
    summary = f"Its first usable estimate is {after}, with data to {spell(now.day)}."
    if told != now:
        when = "before" if told.day == now.day else f"for {spell(told.day)}"
        summary = f"{what}: {after} with data to {spell(now.day)}, against {before} {when}. {why(parts, method.unit)}"
    what = what[0].lower() + what[1:] if what[1].islower() else what
    details = {"method": watch.method, "now": now, "parts": parts, "crossed": bool(crossing), "weight": now.deaths}
    return _alert(
        view, MOVED, now.day, f"{what} {finding}", summary, change, age=watch.age, sex=watch.sex, details=details
    )


def why(parts: Mapping[str, float], unit: str = "share") -> str:
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))
    shown = [f"{name} ({difference(size, unit)})" for name, size in ranked if abs(size) >= 0.05 * abs(ranked[0][1])]
    return f"The change comes from {shown[0]}" + (f", then {' and '.join(shown[1:])}." if shown[1:] else ".")


def of_jump(view: View, jump: Jump) -> Alert:
    amount, rising = f"{abs(jump.reported):,.0f} {jump.measure}", jump.reported > 0
    summary = (
        f"The report for {spell(jump.day)} {'adds' if rising else 'removes'} {amount}, where about "
        f"{significant(jump.usual, 2)} new ones were usual. It looks like {'a backlog' if rising else 'a correction'}: "
        "it stays in the totals and is left out of the test for a shift in severity."
    )
    finding = f"{amount} {'reported' if rising else 'taken off'} at once"
    details = {"weight": abs(jump.excess) * (jump.measure == "deaths")}
    return _alert(view, JUMP, jump.day, finding, summary, jump.excess, topic=jump.measure, details=details)


def of_revision(view: View, measure: str, before: float, after: float, day: int) -> Alert:
    summary = (
        f"The source has revised its {measure} up to {spell(day)} from {before:,.0f} to {after:,.0f}. "
        "Estimates use the new counts; the old ones stay in count_history."
    )
    finding = f"past {measure} revised from {before:,.0f} to {after:,.0f}"
    details = {"revised": [day, before, after], "weight": abs(after - before) * (measure == "deaths")}
    return _alert(view, JUMP, view.panel.last_day, finding, summary, after - before, topic=measure, details=details)


def _alert(view: View, kind: str, day: int, finding: str, summary: str, change: float, **more: Any) -> Alert:
    headline = finding[0].upper() + finding[1:] if view.region == ALL else f"{view.region}: {finding}"
    return Alert(view.outbreak, view.region, kind, day, headline, summary, direction_of(change), **more)


def _part_of_month(day: int) -> str:
    date = to_date(day)
    return f"{('early ', 'mid-', 'late ', 'late ')[(date.day - 1) // 10]}{date:%B}"
