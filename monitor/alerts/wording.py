"""The words of each alert. A headline is the finding; a summary says from what to what, why, and on which data."""

from collections.abc import Mapping

from monitor.alerts.reporting import Jump
from monitor.alerts.severity import Shift
from monitor.alerts.view import Reading, View
from monitor.days import spell, to_date
from monitor.estimators.registry import METHODS
from monitor.figures import difference, figure, rough_change, significant, with_limits
from monitor.settings.outbreaks import Watch
from monitor.strata import ALL, Stratum

Words = tuple[str, str]


def of_shift(view: View, shift: Shift) -> Words:
    who = "" if shift.age == ALL else f" at ages {shift.age}"
    after, low, high = (min(shift.cfr_before * factor, 1) for factor in (shift.factor, *shift.limits))
    ages = "their ages, " if shift.age_adjusted else ""
    return (
        _placed(view, f"fatality{who} {rough_change(shift.factor)} since {_part_of_month(shift.onset)}"),
        f"Among new cases{who} the CFR has gone from {figure(min(shift.cfr_before, 1))} "
        f"to about {with_limits(after, low, high)}. "
        f"Deaths are {'above' if shift.factor > 1 else 'below'} what these cases should give, by more than {ages}"
        "the delay to death and reporting noise explain. "
        + (
            ""
            if shift.age_adjusted
            else "The feed has no usable ages, so a change in the age mix of cases cannot be ruled out. "
        )
        + f"Data to {spell(shift.day)}.",
    )


def of_move(
    view: View, watch: Watch, told: Reading, now: Reading, parts: Mapping[str, float], crossed: str | None
) -> Words:
    method = METHODS[watch.method]
    label = method.label[0].lower() + method.label[1:] if method.label[1].islower() else method.label
    what = label + (f" of {who}" if (who := Stratum(watch.age, watch.sex).describe()) else "")
    if crossed:
        finding = f"now {'above' if crossed == 'up' else 'below'} {figure(watch.threshold, method.unit)}"
    else:
        finding = f"{'up' if now.value > told.value else 'down'} from {figure(told.value, method.unit)} "
        finding += f"to {figure(now.value, method.unit)}"
    before, after = (with_limits(r.value, r.low, r.high, method.unit) for r in (told, now))
    if told == now:
        return _placed(
            view, f"{what} {finding}"
        ), f"Its first usable estimate is {after}, with data to {spell(now.day)}."
    return (
        _placed(view, f"{what} {finding}"),
        f"{what[0].upper()}{what[1:]}: {after} with data to {spell(now.day)}, against {before} "
        + ("before. " if told.day == now.day else f"for {spell(told.day)}. ")
        + why(parts, method.unit),
    )


def why(parts: Mapping[str, float], unit: str = "share") -> str:
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))
    shown = [f"{name} ({difference(size, unit)})" for name, size in ranked if abs(size) >= 0.05 * abs(ranked[0][1])]
    return f"The change comes from {shown[0]}" + (f", then {' and '.join(shown[1:])}." if shown[1:] else ".")


def of_jump(view: View, jump: Jump) -> Words:
    amount, day = f"{abs(jump.reported):,.0f} {jump.measure}", spell(jump.day)
    rising = jump.reported > 0
    return (
        _placed(view, f"{amount} {'reported' if rising else 'taken off'} at once"),
        f"The report for {day} {'adds' if rising else 'removes'} {amount}, where about {significant(jump.usual, 2)} "
        f"new ones were usual. It looks like {'a backlog' if rising else 'a correction'}: it stays in the totals and "
        "is left out of the test for a shift in severity.",
    )


def of_revision(view: View, measure: str, before: float, after: float, day: int) -> Words:
    return (
        _placed(view, f"past {measure} revised from {before:,.0f} to {after:,.0f}"),
        f"The source has revised its {measure} up to {spell(day)} from {before:,.0f} to {after:,.0f}. "
        "Estimates use the new counts; the old ones stay in count_history.",
    )


def _placed(view: View, finding: str) -> str:
    return finding[0].upper() + finding[1:] if view.region == ALL else f"{view.region}: {finding}"


def _part_of_month(day: int) -> str:
    date = to_date(day)
    return f"{('early ', 'mid-', 'late ', 'late ')[(date.day - 1) // 10]}{date:%B}"
