"""Dates in any common spelling. Day and month order is taken from evidence, never from habit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from monitor.counts.days import UNDATED, to_day
from monitor.feeds.cells.cell import Cell, CellError, text_of
from monitor.feeds.cells.vocabulary import MONTHS, UNKNOWNS, fold

_TIME = re.compile(r"(,? |t)\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)? ?([ap]m|uhr|h)? ?(z|utc|gmt|[+-]\d{2}(:?\d{2})?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/._ ] ?(\d{1,2})[-/._ ] ?(\d{1,2})\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/._ ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_WEEK = re.compile(r"(?P<year>\d{4})[-_/ ]?(?:w|kw|s|week) ?(?P<week>\d{1,2})")
_WEEK_FIRST = re.compile(r"(?:w|kw|week|semana|semaine) ?(?P<week>\d{1,2}),?[-_/ ](?P<year>\d{4})")
_BARE_WEEK = re.compile(r"(?P<year>\d{4})[-_/]?(?P<week>\d{1,2})")
_EXCEL_DAY_ZERO = to_day(date(1899, 12, 30))
# An ambiguous date is settled by the meaning that lies this close to the sure dates, or to the day of publication.
_NEAR_DAYS = 14
_SECONDS_A_DAY = 86_400
# As in POSIX: two-digit years from 69 on are of the 1900s.
_FIRST_YEAR_OF_1900S = 69
_SUNDAY = 7
# A weekday, a month and two words such as "de".
_MOST_WORDS = 4


@dataclass(frozen=True)
class DateCandidate:
    """A numeric date has a `shape` and up to two meanings; any other has one, given twice."""

    day_first: int | None
    month_first: int | None
    shape: str = ""

    @property
    def days(self) -> set[int]:
        return {day for day in (self.day_first, self.month_first) if day is not None}


def parse_dates(
    cells: Sequence[Cell], date_format: str | None = None, weekly: bool = False, published: int | None = None
) -> list[int]:
    """The day of each cell. `weekly` lets 2020-11 be a week, and `published` helps to tell day from month."""
    if plain := _all_iso(cells) if not date_format else None:
        return plain
    candidates = [_read_or_refuse(cell, date_format, weekly) for cell in cells]
    days = [min(candidate.days) for candidate in candidates]
    for shape in {candidate.shape for candidate in candidates if len(candidate.days) > 1}:
        ambiguous = [
            i for i, candidate in enumerate(candidates) if candidate.shape == shape and len(candidate.days) > 1
        ]
        settled = _settle([candidates[i] for i in ambiguous], candidates, date_format, published)
        if settled is None:
            raise CellError(
                cells[ambiguous[0]], 'may be day first or month first. Set date_format = "%d/%m/%Y" or "%m/%d/%Y".'
            )
        for index, day in zip(ambiguous, settled, strict=True):
            days[index] = day
    return days


def is_date(cell: Cell, date_format: str | None = None, weekly: bool = False, serials: bool = False) -> bool:
    if not serials and not date_format and re.fullmatch(r"[\d.]{5}(\.\d+)?|\d{10,}", text_of(cell)):
        return False
    candidate = _read(cell, date_format, weekly)
    return bool(candidate.days - {UNDATED})


def is_week_label(cell: Cell) -> bool:
    return isinstance(cell, str) and cell[4:5] + cell[7:8] != "--" and _week(fold(cell), bare=False) is not None


def _all_iso(cells: Sequence[Cell]) -> list[int] | None:
    """The usual case, quickly."""
    try:
        return [to_day(cell if isinstance(cell, date) else _strict_iso(str(cell))) for cell in cells]
    except ValueError:
        return None


def _strict_iso(text: str) -> date:
    return date.fromisoformat(text if text[4:5] + text[7:8] == "--" else "")


def _read_or_refuse(cell: Cell, date_format: str | None, weekly: bool) -> DateCandidate:
    candidate = _read(cell, date_format, weekly)
    if not candidate.days:
        raise CellError(cell, 'is not a date. Correct it, or set date_format (or period = "week" for week numbers).')
    return candidate


def _read(cell: Cell, date_format: str | None, weekly: bool) -> DateCandidate:
    if isinstance(cell, date):
        return DateCandidate(to_day(cell), to_day(cell))
    text = text_of(cell)
    if date_format and (day := _by_format(text, date_format)) is not None:
        return DateCandidate(day, day)
    # R puts an X before a heading that starts with a digit.
    text = _TIME.sub("", re.sub(r"^x(?=\d)", "", fold(text)))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), _full_year(match[4])
        return DateCandidate(_day(year, second, first), _day(year, first, second), match[2])
    day = _unambiguous(text, weekly)
    return DateCandidate(day, day)


def _by_format(text: str, date_format: str) -> int | None:
    try:
        return to_day(datetime.strptime(text, date_format))
    except (ValueError, re.error):
        return None


def _unambiguous(text: str, weekly: bool) -> int | None:
    if text in UNKNOWNS:
        return UNDATED
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _day(*map(int, match.groups())) if "1900" <= match[1] <= "2999" else None
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return _EXCEL_DAY_ZERO + int(text[:5])
    if re.fullmatch(r"[12]\d{9}(\d{3})?", text):
        return int(text[:10]) // _SECONDS_A_DAY
    week = _week(text, bare=weekly)
    return _with_month_name(text) if week is None else week


def _week(text: str, bare: bool) -> int | None:
    match = _WEEK.fullmatch(text) or _WEEK_FIRST.fullmatch(text) or (_BARE_WEEK.fullmatch(text) if bare else None)
    try:
        return to_day(date.fromisocalendar(int(match["year"]), int(match["week"]), _SUNDAY)) if match else None
    except ValueError:
        return None


def _with_month_name(text: str) -> int | None:
    # The last month word, because a Spanish or French Tuesday ("mar.") also spells March.
    names = re.findall(r"[a-z]+", text)
    months = [MONTHS[name] for name in names if name in MONTHS]
    numbers = re.findall(r"\d+", text)
    if not months or len(numbers) != 2 or len(names) > _MOST_WORDS:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day(_full_year(year), months[-1], int(day)) if len(year) in (2, 4) else None


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < _FIRST_YEAR_OF_1900S else 1900)


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return to_day(date(year, month, day))
    except (ValueError, OverflowError):
        return None


def _settle(
    ambiguous: list[DateCandidate], every: list[DateCandidate], date_format: str | None, published: int | None
) -> list[int] | None:
    """The days of ambiguous dates of one shape, or None if nothing shows their order.

    The evidence is, in turn: `date_format`; dates of that shape which can be read only one way; dots, which mean day
    first; the day of publication; and the range of the file's sure dates.
    """
    orders = {
        "day": [candidate.day_first or 0 for candidate in ambiguous],
        "month": [candidate.month_first or 0 for candidate in ambiguous],
    }
    if date_format and "%d" in date_format and "%m" in date_format:
        return orders["day" if date_format.index("%d") < date_format.index("%m") else "month"]
    kin = [candidate for candidate in every if candidate.shape == ambiguous[0].shape]
    proven = {"day" if r.month_first is None else "month" for r in kin if r.day_first is None or r.month_first is None}
    if len(proven) == 1:
        return orders[proven.pop()]
    if not proven and ambiguous[0].shape == ".":
        return orders["day"]
    sure = [day for candidate in every if len(candidate.days) == 1 for day in candidate.days - {UNDATED}]
    if proven:
        return _within(ambiguous, min(sure) - _NEAR_DAYS, max(sure) + _NEAR_DAYS)
    if published is not None:
        fresh = [days for days in orders.values() if published - _NEAR_DAYS <= max(days + sure) <= published]
        if len(fresh) == 1 and max(fresh[0]) - min(fresh[0]) <= _NEAR_DAYS:
            return fresh[0]
    if len(sure) >= len(ambiguous) and max(sure) - min(sure) > _NEAR_DAYS / 2:
        return _within(ambiguous, min(sure) - _NEAR_DAYS, max(sure) + _NEAR_DAYS)
    return None


def _within(candidates: list[DateCandidate], first: int, last: int) -> list[int] | None:
    """Each date's one meaning that lies among the file's sure dates."""
    fitting = [[day for day in candidate.days if first <= day <= last] for candidate in candidates]
    return [days[0] for days in fitting] if all(len(days) == 1 for days in fitting) else None
