"""The headline methods on real outbreaks."""

from benchmarks.hindsight import real_time_estimates, scores
from tests.support import needs_real_data


@needs_real_data
def test_intervals_hold_what_the_cases_turned_out_to_do():
    estimates = dict(list(real_time_estimates().groupby("method")))
    eventual, current = scores(estimates["eventual"]), scores(estimates["current"])
    assert eventual["coverage"] >= 0.88 and eventual["score"] <= 1.45
    assert all(scores(days)["coverage"] >= 0.82 for _, days in estimates["eventual"].groupby("group"))
    assert current["coverage"] >= 0.9 and current["score"] <= 1.4
    assert min(eventual["given"], current["given"]) >= 0.95
