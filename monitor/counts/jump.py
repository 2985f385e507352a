"""A reporting artefact that estimates, alerts and reports all know of."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Jump:
    """A report far from the usual: a backlog, or if negative a correction."""

    measure: str
    day: int
    reported: float
    usual: float

    @property
    def excess(self) -> float:
        return self.reported - self.usual
