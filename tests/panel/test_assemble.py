import numpy as np

from monitor.panel.assemble import assemble
from monitor.panel.bands import choose_bands
from monitor.panel.completeness import Tail, incomplete_days
from monitor.panel.model import Supply
from monitor.simulate import FIRST_DAY
from monitor.strata import bands_from
from tests.support import counts_of


def supply(name, **measures):
    counts = counts_of(**measures)
    return Supply(name, counts, int(counts.days[-1]))


def test_bands_merge_to_shared_boundaries():
    bands, clash, _ = choose_bands(bands_from([0, 10, 20, 40, 60]), bands_from([0, 20, 50, 60, 80]), None)
    assert bands == bands_from([0, 20, 60]) and not clash
    assert choose_bands(bands_from([0, 10, 20]), bands_from([0, 15]), None)[1]


def test_a_requested_boundary_that_the_feed_lacks_is_reported():
    bands, _, [note] = choose_bands(bands_from([0, 35, 60, 80]), [], [0, 60, 70, 80])
    assert bands == bands_from([0, 60, 80]) and "70" in note


def test_estimates_wait_for_the_slower_source_unless_its_silence_is_plausible():
    cases = supply("cases", cases=[500] * 30)
    assert assemble([cases, supply("deaths", deaths=[20] * 25)]).last_day == FIRST_DAY + 24
    assert assemble([cases, supply("deaths", deaths=[0] * 24 + [1])]).last_day == FIRST_DAY + 29


def test_a_week_is_spread_over_its_days_and_ends_a_period():
    weeks = counts_of(cases=[70] * 15, deaths=[7] * 15)
    panel = assemble([Supply("feed", weeks.on(np.arange(15) % 7 == 0), FIRST_DAY + 14, weekly=True, incomplete_days=2)])
    assert panel.series["cases"].total.tolist() == [10] * 14 and np.flatnonzero(panel.period_ends).tolist() == [6, 13]


def test_incomplete_days_are_learned_from_late_reports_but_not_from_a_redefinition():
    filling = [Tail(day, {"deaths": [100] * 53 + [85, 60, 20]}) for day in range(10)]
    assert incomplete_days(filling) == 3
    assert incomplete_days([Tail(0, {"deaths": [100] * 56}), Tail(1, {"deaths": [150] * 56})]) == 0
    assert incomplete_days(filling[:1]) == 0
