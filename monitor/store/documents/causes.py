"""The parts of a change, as alerts and the summaries of runs hold them."""

from monitor.detection.results import Cause, Decomposition
from monitor.store.documents import Document

# These keys read like wording, but they are format: `runs.summary` shows them to users' queries.
_KEYS = {
    Cause.REVISED_DATA: "revised past data",
    Cause.SETTINGS: "a change of settings",
    Cause.BACKLOG: "a backlog or correction of deaths",
    Cause.AGE_MIX: "the age mix of cases",
    Cause.FATALITY: "fatality within ages",
    Cause.FATALITY_OR_AGE_MIX: "fatality or age mix (the feed cannot tell them apart)",
    Cause.NEW_DATA: "new cases and deaths",
}
_CAUSES = {key: cause for cause, key in _KEYS.items()}


def dump_parts(parts: Decomposition) -> Document:
    return {_KEYS[cause]: size for cause, size in parts.items()}


def load_parts(stored: Document) -> Decomposition:
    return {_CAUSES[key]: size for key, size in stored.items()}
