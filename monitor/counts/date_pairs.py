"""From a line list: how many people died so many days after becoming a case on each day."""

from collections import Counter
from typing import NamedTuple

from monitor.counts.arrays import Ints
from monitor.counts.days import UNDATED


class DatePair(NamedTuple):
    case_day: int
    delay: int
    deaths: int


def count_pairs(case_days: Ints, death_days: Ints) -> tuple[DatePair, ...]:
    """Of the people who have both dates, in a possible order."""
    is_usable = (case_days != UNDATED) & (death_days >= case_days)
    pairs = Counter(zip(case_days[is_usable].tolist(), (death_days - case_days)[is_usable].tolist(), strict=True))
    return tuple(DatePair(case_day, delay, deaths) for (case_day, delay), deaths in sorted(pairs.items()))
