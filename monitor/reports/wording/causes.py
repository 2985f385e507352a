"""Why an estimate moved, in words."""

from monitor.detection.results import Cause, Decomposition
from monitor.reports.wording.figures import difference

CAUSE_NAMES = {
    Cause.REVISED_DATA: "revised past data",
    Cause.SETTINGS: "a change of settings",
    Cause.BACKLOG: "a backlog or correction of deaths",
    Cause.AGE_MIX: "the age mix of cases",
    Cause.FATALITY: "fatality within ages",
    Cause.FATALITY_OR_AGE_MIX: "fatality or age mix (the feed cannot tell them apart)",
    Cause.NEW_DATA: "new cases and deaths",
}
# A part under this share of the largest is left out of the sentence.
_SMALLEST_SHARE = 0.05


def why_it_moved(parts: Decomposition, unit: str = "share") -> str:
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))
    smallest = _SMALLEST_SHARE * abs(ranked[0][1])
    first, *others = [
        f"{CAUSE_NAMES[cause]} ({difference(size, unit)})" for cause, size in ranked if abs(size) >= smallest
    ]
    return f"The change comes from {first}" + (f", then {' and '.join(others)}." if others else ".")
