"""What estimators read: running totals for every stratum and margin, scaled for unknown age and sex."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from monitor.counts.model import DECIMALS, Floats, Ints, divide
from monitor.counts.strata import ALL, EVERYONE, Stratum
from monitor.estimators.delay import Delay
from monitor.estimators.result import Estimate, Reason, Remark, Where, first_reason
from monitor.panel.model import SEXES, Panel, Series

# Below this share of unknowns, scaling would not change a printed digit; counts stay as published.
NEGLIGIBLE = 1e-3
_TOLERABLY_HIDDEN = 0.25


@dataclass(frozen=True)
class Scaled:
    """One measure, as (cell, day) running totals."""

    observed: Floats
    coverage: Floats

    @cached_property
    def factor(self) -> Floats:
        return np.where(np.abs(self.coverage - 1) < NEGLIGIBLE, 1.0, divide(1.0, self.coverage, 1.0))

    @cached_property
    def counts(self) -> Floats:
        return self.observed * self.factor


@dataclass(frozen=True)
class Curves:
    """Cell 0 is everyone. Arrays come out shaped (cell, day), for the days chosen with `at`."""

    panel: Panel
    cells: tuple[Stratum, ...]
    scaled: dict[str, Scaled]
    spread: bool
    min_coverage: float
    days: Ints
    _known: dict[Delay, Floats] = field(default_factory=dict, repr=False)

    def at(self, days: Ints | list[int]) -> "Curves":
        """`days` count from the panel's first; before it everything is zero."""
        return replace(self, days=np.asarray(days))

    def earlier(self, days: int) -> "Curves":
        return self.at(self.days - days)

    def count(self, measure: str) -> Floats:
        return self._pick(self.scaled[measure].counts) if measure in self.scaled else np.full(self.shape, np.nan)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cells), len(self.days)

    @property
    def cases(self) -> Floats:
        return self.count("cases")

    @property
    def deaths(self) -> Floats:
        return self.whole(self.count("deaths"))

    @property
    def observed_share(self) -> Floats | float:
        """The share of `deaths` that were really seen with their age and sex."""
        if self.spread or "deaths" not in self.scaled:
            return 1.0
        return np.minimum(1 / self.scaled["deaths"].factor[:, np.maximum(self.days, 0)], 1.0)

    def whole(self, counts: Floats) -> Floats:
        """Spread totals are rounded to whole people, as Moraga et al. do."""
        return counts.round() if self.spread else counts

    def known(self, delay: Delay) -> Floats:
        """Cases whose outcome should be known."""
        if "cases" not in self.scaled:
            return np.full(self.shape, np.nan)
        if delay not in self._known:
            daily = _cell_sums(self.panel.series["cases"].strata, self.panel.series["cases"].total, self.cells)
            own = daily[:1] if self.spread else daily
            known, dated = delay.known_outcomes(own), own.cumsum(axis=1)
            # Undated cases are taken to be as far along as the dated ones of their stratum, or else of everyone.
            share = divide(known, dated)
            share = np.where(np.isnan(share), np.nan_to_num(share[0]), share)
            self._known[delay] = np.maximum(share * self.scaled["cases"].counts, 0)
        return self._pick(self._known[delay])

    def rows(self, by_age: bool, sex: str | None) -> list[int]:
        """The cells of one level; `sex` None is both of the known sexes."""
        wanted = SEXES[:2] if sex is None else (sex,)
        return [row for row, cell in enumerate(self.cells) if (cell.age != ALL) == by_age and cell.sex in wanted]

    def case_coverage(self, rows: list[int]) -> Floats:
        """By day, the share of cases that have the detail of these cells."""
        return self._coverage("cases")[rows].min(axis=0, initial=1)

    def qualify(self, estimate: Estimate, delay: Delay | None = None) -> Estimate:
        """Withholds what the data cannot support, and notes what the reader should know of the rest."""
        remarks = [*self._remarks, *([self._opening_remark(delay)] if delay else [])]
        return estimate.withheld(self._objections).remarking(*remarks)

    def _pick(self, array: Floats) -> Floats:
        return np.where(self.days >= 0, array[:, np.maximum(self.days, 0)], 0.0)

    def _coverage(self, measure: str) -> Floats:
        return (
            self.scaled[measure].coverage[:, np.maximum(self.days, 0)]
            if measure in self.scaled
            else np.ones(self.shape)
        )

    @cached_property
    def _hidden(self) -> Floats:
        series = self.panel.series.get("deaths") or self.panel.series["cases"]
        return _cell_sums(series.suppressed[..., None], series.suppressed.sum()[None], self.cells)

    @cached_property
    def _objections(self) -> Ints:
        coverages = np.array([self._coverage("cases"), self._coverage("deaths")])
        poor = ((coverages < self.min_coverage) | (coverages > 1 / self.min_coverage + NEGLIGIBLE)).any(axis=0)
        by_age = np.array([[cell.age != ALL] for cell in self.cells])
        objections: list[tuple[Where, Reason]] = [
            ("cases" not in self.scaled, Reason.NO_CASE_DATA),
            ("deaths" not in self.scaled, Reason.NO_DEATH_DATA),
            (self.panel.deaths_by_case & (self.days != self.panel.length - 1), Reason.DEATHS_BY_CASE),
            (by_age & self.panel.ages_clash, Reason.AGES_CLASH),
            (poor, Reason.POOR_COVERAGE),
            ((self._hidden > 0) & (self._hidden > _TOLERABLY_HIDDEN * self.deaths), Reason.SUPPRESSED),
        ]
        return first_reason(objections, self.shape)

    @cached_property
    def _remarks(self) -> list[Remark]:
        coverages = (self._coverage("cases"), self._coverage("deaths"))
        how = "Totals spread by" if self.spread else "Scaled up from"
        partial = (np.abs(np.array(coverages) - 1) >= NEGLIGIBLE).any(axis=0)
        undated = [
            f"{s.undated_total:,.6g} {m}"
            for m, s in self.panel.series.items()
            if m in ("cases", "deaths") and s.undated_total
        ]
        return [
            Remark(partial, how + " the {:.1%} of cases and {:.1%} of deaths with this detail.", coverages),
            Remark(self._hidden > 0, "Suppressed cells count as zero; they may hide up to {:,.0f}.", (self._hidden,)),
            Remark(bool(undated), f"Counts include {' and '.join(undated)} with no date."),
        ]

    def _opening_remark(self, delay: Delay) -> Remark:
        openings = [self.panel.opening, self.panel.opening if self.spread else self.panel.strata_opening]
        start, size = np.array([openings[cell != EVERYONE] or (-np.inf, 0) for cell in self.cells]).T[..., None]
        text = "Overstated until the delay has passed: the series has an opening balance of {:,.0f} cases."
        return Remark(self.days - start < delay.quantile(0.95), text, (size,))


def curves_of(panel: Panel, spread: bool = False, min_coverage: float = 0.5) -> Curves:
    """Curves at the panel's last day."""
    sexes = (ALL, *SEXES[:2]) if panel.has_sexes else (ALL,)
    cells = tuple(Stratum(age, sex) for age in (ALL, *(band.label for band in panel.bands)) for sex in sexes)
    scaled = {measure: _scaled(series, cells, spread) for measure, series in panel.series.items()}
    return Curves(panel, cells, scaled, spread, min_coverage, np.array([panel.length - 1]))


def _cell_sums(grid: Floats, total: Floats, cells: tuple[Stratum, ...]) -> Floats:
    by_age = np.concatenate([grid.sum(axis=0, keepdims=True), grid[:-1]])
    sums = by_age.sum(axis=1, keepdims=True)
    if len(cells) > len(by_age):
        sums = np.concatenate([sums, by_age[:, :2]], axis=1)
    sums = sums.reshape(len(cells), -1)
    sums[0] = total
    return sums


def _scaled(series: Series, cells: tuple[Stratum, ...], spread: bool) -> Scaled:
    total, grid = series.total.cumsum(), series.strata.cumsum(axis=-1)
    if series.undated_total or series.undated_strata.any():
        progress = np.clip(divide(total, total[-1], 0.0), 0, 1)
        progress[-1] = 1
        total, grid = total + series.undated_total * progress, grid + series.undated_strata[..., None] * progress
    total, grid = total.round(DECIMALS), grid.round(DECIMALS)
    with_both = grid[:-1, :2].sum(axis=(0, 1))
    if spread and with_both[-1] > 0:
        grid[-1], grid[:, -1] = 0, 0
    detailed = {
        (False, False): total,
        (True, False): grid[:-1].sum(axis=(0, 1)),
        (False, True): grid[:, :2].sum(axis=(0, 1)),
        (True, True): with_both,
    }
    coverage = {level: divide(counts, total, 1.0) for level, counts in detailed.items()}
    by_cell = np.array([coverage[cell.age != ALL, cell.sex != ALL] for cell in cells])
    return Scaled(_cell_sums(grid, total, cells), by_cell)
