"""`data_jump`: a backlog or correction in one report, or a large revision of past totals."""

from collections.abc import Collection, Mapping

from monitor.alerts.findings import Revision, direction_of
from monitor.alerts.model import Alert, AlertKind
from monitor.counts.jump import Jump
from monitor.detection.analysis import RegionAnalysis
from monitor.panel.outliers import FORTNIGHT, SMALLEST_JUMP

# A backlog that is added to a day already seen is still named if that day is this recent.
RECENT_DAYS = 28
# Past totals that change by this share move a CFR by nearly as much as a shift does.
_LARGE_REVISION = 0.15


def jump_alert(analysis: RegionAnalysis, jump: Jump) -> Alert:
    return _alert(analysis, jump.day, jump, jump.excess)


def alerts_on_past_days(
    analysis: RegionAnalysis, day: int, totals: Mapping[str, float], known_jumps: Collection[tuple[str, int]]
) -> list[Alert]:
    """For what has changed up to `day`, whose `totals` and jumps were noted when it was the newest."""
    added_later = [
        jump
        for jump in analysis.jumps
        if day - RECENT_DAYS < jump.day <= day and (jump.measure, jump.day) not in known_jumps
    ]
    if added_later:
        return [jump_alert(analysis, jump) for jump in added_later]
    panel = analysis.panel
    revisions = [Revision(measure, day, before, panel.total_until(measure, day)) for measure, before in totals.items()]
    return [
        _alert(analysis, panel.last_day, revision, revision.after - revision.before)
        for revision in revisions
        if _is_large(revision, analysis)
    ]


def _is_large(revision: Revision, analysis: RegionAnalysis) -> bool:
    panel, change = analysis.panel, revision.after - revision.before
    # An addition no larger than the last fortnight's counts, that comes with a new day, is ordinary late reporting.
    last_fortnight = abs(revision.after - panel.total_until(revision.measure, revision.day - FORTNIGHT))
    may_be_late = last_fortnight if change > 0 and revision.day < panel.last_day else 0
    return abs(change) >= max(SMALLEST_JUMP[revision.measure], _LARGE_REVISION * revision.before, may_be_late)


def _alert(analysis: RegionAnalysis, day: int, finding: Jump | Revision, change: float) -> Alert:
    kind = AlertKind.DATA_JUMP
    return Alert(analysis.outbreak, analysis.region, kind, day, finding.measure, finding, direction_of(change))
