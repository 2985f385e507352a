"""An alert as a reader meets it: what kind of news it is, and whether to act."""

from dataclasses import replace

from monitor.alerts.model import FAILED, JUMP, MOVED, OPEN, SHIFT, STALE, Alert
from monitor.alerts.moves import Told
from monitor.counts.days import spell
from monitor.counts.strata import Stratum
from monitor.detection.analysis import View
from monitor.detection.decomposition import BACKLOG, REVISED
from monitor.estimators.registry import METHODS
from monitor.reports.charts import region_charts
from monitor.reports.parts import Card, Cell, Chart, Discretion, Table
from monitor.reports.wording.figures import difference

_BADGES = {
    SHIFT: "Severity shift",
    MOVED: "Estimate moved",
    JUMP: "Data jump",
    FAILED: "Feed failed",
    STALE: "Feed stale",
}
_ADVICE = {
    (
        SHIFT,
        "up",
    ): "Look into it. Did testing or the counting of deaths change? If not, suspect the disease or care.",
    (SHIFT, "down"): "Check before you quote it: wider testing and late death reports look the same as milder disease.",
    (MOVED, "data"): "Update figures that you have quoted. This comes from the data, not from the disease.",
    (MOVED, ""): "Update figures that you have quoted.",
    (JUMP, ""): "No action, unless the count is a mistake. Then run `cfr-monitor loads` and retract the load.",
    (FAILED, ""): "Whoever runs the monitor must act. Nothing stored is lost.",
    (STALE, ""): "Whoever runs the monitor must act. Until then, estimates are out of date.",
}


def title(alert: Alert) -> str:
    return alert.headline if alert.state == OPEN else f"{alert.state.capitalize()}: {alert.headline}"


def card(alert: Alert) -> Card:
    if alert.state != OPEN:
        return Card(
            f"{alert.state.capitalize()} · {_BADGES[alert.kind]}",
            "over",
            alert.headline,
            f"{alert.closing} It was raised for {spell(alert.day)}.",
        )
    parts = alert.details.get("parts", {})
    from_data = parts and max(parts, key=lambda name: abs(parts[name])) in (REVISED, BACKLOG)
    advice = _ADVICE.get((alert.kind, "data" if from_data else alert.direction or "")) or _ADVICE[alert.kind, ""]
    tone = str(alert.direction) if alert.kind in (SHIFT, MOVED) else "data"
    badge = {"up": "▲ ", "down": "▼ ", "data": ""}[tone] + _BADGES[alert.kind] + " · muted" * alert.muted
    return Card(badge, tone, alert.headline, alert.summary, advice)


def illustrated(alert: Alert, view: View | None, discretion: Discretion) -> Card:
    if alert.state != OPEN or alert.kind not in (SHIFT, MOVED):
        return card(alert)
    chart, table = _of_shift(alert, discretion) if alert.kind == SHIFT else _of_move(alert, view, discretion)
    return replace(card(alert), charts=[chart] if chart else [], tables=[table] if table.rows[1:] else [])


def _of_shift(alert: Alert, discretion: Discretion) -> tuple[Chart | None, Table]:
    observed, expected = alert.details["observed"], alert.details["expected"]
    rows = [
        [Cell(spell(alert.day - 7 * ago)), Cell(discretion.count(seen)), Cell(f"{due:,.0f}")]
        for ago, (seen, due) in enumerate(zip(observed[:-5:-1], expected[:-5:-1], strict=True))
    ]
    note = "Expected is what the cases would give at the CFRs before the shift. Backlogs are left out."
    chart = region_charts.weekly_deaths(alert.day, observed, expected, discretion, alert.details["onset"])
    return chart, Table("Deaths", ["Week to", "Observed", "Expected"], rows, [note])


def _of_move(alert: Alert, view: View | None, discretion: Discretion) -> tuple[Chart | None, Table]:
    name, parts, told = alert.details["method"], alert.details["parts"], Told.load(alert.details["told"]).reading
    method = METHODS[name]
    whole = sum(parts.values())
    rows = [
        [Cell(part[0].upper() + part[1:]), Cell(difference(size, method.unit))]
        for part, size in parts.items()
        if abs(size) > 1e-3 * abs(whole)
    ]
    marks = [("Last told", told.day, told.value)]
    cell = Stratum(alert.age, alert.sex)
    chart = region_charts.methods_over_time(view, [name], method.label, discretion, cell, marks) if view else None
    return chart, Table(
        "Why it moved", ["Part", "Change"], [*rows, [Cell("Together"), Cell(difference(whole, method.unit))]]
    )
