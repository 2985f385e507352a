"""Why an estimate moved, in parts that add up to the change."""

import numpy as np

from monitor.counts.model import Floats, divide
from monitor.counts.strata import ALL, Stratum
from monitor.detection.analysis import View
from monitor.estimators.result import Estimate, Reason

REVISED = "revised past data"
SETTINGS = "a change of settings"
BACKLOG = "a backlog or correction of deaths"
AGE_MIX = "the age mix of cases"
FATALITY = "fatality within ages"
UNSPLIT = "fatality or age mix (the feed cannot tell them apart)"
NEW_DATA = "new cases and deaths"
PLAIN_CFRS = ("crude", "delay_adjusted", "delay_adjusted_nishiura", "closed_case", "recent")
_UNUSABLE = [Reason.POOR_COVERAGE.value, Reason.AGES_CLASH.value]


def explain(
    view: View, method: str, cell: Stratum, then: int, said: float, now: int, same_basis: bool = True
) -> dict[str, float]:
    """`said` is the estimate that was given for day `then`. Today's data for that day show what was revised."""
    restated, current = view.values(method, cell, [min(then, now), now]).tolist()
    past = REVISED if same_basis else SETTINGS
    if np.isnan(restated):
        return {NEW_DATA if same_basis else SETTINGS: current - said}
    parts = {past: restated - said}
    estimate = view.estimate(method, [min(then, now), now]) if method in PLAIN_CFRS else None
    if not estimate:
        return parts | {NEW_DATA: current - restated}
    row = view.curves.cells.index(cell)
    backlog = _backlog(view, method, cell, then, now) / estimate.denominator[row]
    parts[BACKLOG] = float(backlog[1] - backlog[0])
    ratios = estimate.value[row] - backlog
    rows = view.curves.rows(by_age=True, sex=cell.sex)
    if cell.age != ALL or len(rows) < 2 or np.isin(estimate.reason[rows], _UNUSABLE).any():
        return parts | {UNSPLIT if cell.age == ALL else FATALITY: float(ratios[1] - ratios[0])}
    mix = _age_mix_part(estimate, rows, ratios)
    return parts | {AGE_MIX: mix, FATALITY: float(ratios[1] - ratios[0] - mix)}


def _age_mix_part(estimate: Estimate, rows: list[int], ratios: Floats) -> float:
    """Kitagawa 1955: the change of each age's weight, at the mean of its two rates."""
    among, deaths = np.maximum(estimate.denominator[rows], 0), np.maximum(estimate.numerator[rows], 0)
    weights, rates = (
        divide(among, among.sum(axis=0), 0.0),
        np.minimum(divide(deaths, np.where(among > 1e-9, among, 0)), 1),
    )
    rates = np.nan_to_num(np.where(np.isnan(rates), rates[:, ::-1], rates))
    rates = rates * divide(ratios, (weights * rates).sum(axis=0), 1.0)
    return float((weights[:, 1] - weights[:, 0]) @ rates.mean(axis=1))


def _backlog(view: View, method: str, cell: Stratum, then: int, now: int) -> Floats:
    """Deaths that arrived in jumps and that count in the earlier and in the later estimate."""
    window = view.given.outbreak.recent_days
    spans = [(then - window, then), (now - window, now)] if method == "recent" else [(then, then), (then, now)]
    backlog = np.zeros(2)
    for jump in (jump for jump in view.jumps if jump.measure == "deaths"):
        own = np.diff(view.deaths(cell, [jump.day - 1, jump.day]))[0] * jump.excess / jump.reported
        backlog += [own * (start < jump.day <= end) for start, end in spans]
    return backlog
