"""The tables of one region, and the one that ranks many."""

from collections.abc import Sequence

from monitor.counts.days import spell
from monitor.counts.strata import ALL, FEMALE, MALE, Stratum, bands_in
from monitor.estimators.assumptions import MAIN
from monitor.estimators.registry import METHODS
from monitor.estimators.result import EstimateRow
from monitor.reports.briefing import FitBrief, RegionBrief
from monitor.reports.parts import Cell, Discretion, Table
from monitor.reports.wording.figures import difference, figure, limits

_ORDER = list(METHODS)
_HIDDEN = Cell("hidden", "small count")


def estimate_cell(row: EstimateRow | None) -> Cell:
    if not row or row.estimate is None:
        return Cell("–")
    unit = METHODS[row.method].unit
    return Cell(figure(row.estimate, unit), limits(row.ci_low, row.ci_high, unit))


def discreet(rows: Sequence[EstimateRow], discretion: Discretion) -> list[EstimateRow]:
    """Leaves out every estimate from which a small count could be worked back."""
    small = {
        (row.age, row.sex) for row in rows if row.method == "crude" and discretion.hides(row.numerator, row.denominator)
    }
    return [
        row for row in rows
        if (row.age, row.sex) not in small
        and not (row.method == "male_to_female" and {(row.age, FEMALE), (row.age, MALE)} & small)
        and not (row.method == "recent" and discretion.hides(row.numerator))
    ]  # fmt: skip


def methods_table(brief: RegionBrief, discretion: Discretion) -> Table:
    overall = discreet(brief.overall, discretion)
    earlier = brief.summary.get("earlier")
    rows, notes = [], _Footnotes()
    for row in sorted((row for row in overall if row.scenario == MAIN), key=lambda row: _ORDER.index(row.method)):
        method = METHODS[row.method]
        others = [other.estimate for other in overall if other.method == row.method and other.estimate is not None]
        scenarios = f"scenarios: {limits(min(others), max(others), method.unit)}" if len(others) > 1 else ""
        cells = [Cell(method.label + notes.mark(row.note), scenarios), estimate_cell(row)]
        if earlier:
            before = earlier["estimates"].get(row.method)
            cells.append(
                Cell("–" if before is None or row.estimate is None else _change(row.estimate, before, method.unit))
            )
        rows.append(cells)
    since = [f"Since {spell(earlier['day']).rsplit(' ', 1)[0]}"] if earlier else []
    return Table(
        "Estimates",
        ["Method", "Estimate (95%)", *since],
        rows,
        notes.lines if rows else ["Hidden: the counts are small."],
    )


def age_table(every: Sequence[EstimateRow], method: str, discretion: Discretion) -> Table | None:
    own = {Stratum(row.age, row.sex): row for row in every if (row.method, row.scenario) == (method, MAIN)}
    if len(own) < 2:
        return None
    shown = {Stratum(row.age, row.sex) for row in discreet(every, discretion) if row.method == method}
    sexes = [sex for sex in (FEMALE, MALE, ALL) if Stratum(ALL, sex) in own]
    rows = []
    for age in [*(band.label for band in bands_in(own)), ALL]:
        strata = [Stratum(age, sex) for sex in sexes]
        if any(own[stratum].estimate is not None for stratum in strata):
            rows.append(
                [
                    Cell("All ages" if age == ALL else age),
                    *(estimate_cell(own[s]) if s in shown else _HIDDEN for s in strata),
                ]
            )
    withheld = [row.note for row in own.values() if row.estimate is None and row.note]
    remark = [row.note for row in own.values() if row.estimate is not None and row.note and row.age != ALL][-1:]
    caption = METHODS[method].label + (" by age" if len(sexes) == 1 else " by age and sex")
    headings = ["Age", *({FEMALE: "Females", MALE: "Males", ALL: "All"}[sex] for sex in sexes)]
    return Table(caption, headings, rows, [*(f"No estimate: {note}" for note in dict.fromkeys(withheld)), *remark])


def fit_table(fit: FitBrief) -> Table:
    overall = sorted((row for row in fit.rows if row.age == ALL), key=lambda row: _ORDER.index(row.method))
    rows = [[Cell(METHODS[row.method].label), estimate_cell(row)] for row in overall if row.estimate is not None]
    scenario = "" if overall[0].scenario == MAIN else f" ({overall[0].scenario})"
    return Table(
        f"SEIR model{scenario}, fitted to {spell(fit.day)}",
        ["Quantity", "Median (95%)"],
        rows,
        list(filter(None, [overall[0].note])),
    )


def ranking(regions: Sequence[RegionBrief], most: int, discretion: Discretion, with_outbreak: bool) -> Table:
    rows, newest = [], max(brief.day for brief in regions)
    for brief in regions[:most]:
        shown = {row.method: row for row in discreet(brief.overall, discretion) if row.scenario == MAIN}
        week = discretion.count(brief.summary["last_week"].get("deaths"))
        name = Cell(
            brief.title + (f" ({brief.outbreak})" if with_outbreak else ""),
            f"{discretion.count(brief.total('cases'))} cases",
        )
        if brief.day < newest - 7:
            name = Cell(name.text, f"{name.aside}, to {spell(brief.day)}")
        deaths = Cell(discretion.count(brief.total("deaths")), f"{week}\u00a0in\u00a07\u00a0d")
        rows.append([name, deaths, estimate_cell(shown.get("delay_adjusted")), estimate_cell(shown.get("recent"))])
    order = "Regions with new alerts come first, then those with most deaths in 7 days."
    rest = f" The other {len(regions) - most} are in the attached CSV." if len(regions) > most else ""
    return Table("Regions", ["Region", "Deaths", "Adjusted CFR", "Recent CFR"], rows, [order + rest])


def _change(now: float, before: float, unit: str) -> str:
    return (
        "same"
        if figure(now, unit) == figure(before, unit)
        else difference(now - before, unit).replace(" points", " pt")
    )


class _Footnotes:
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def mark(self, note: str | None) -> str:
        return f" [{self.numbers.setdefault(note, len(self.numbers) + 1)}]" if note else ""

    @property
    def lines(self) -> list[str]:
        return [f"[{number}] {note}" for note, number in self.numbers.items()]
