"""The share of cases that are reported, if the true CFR is the baseline (Russell et al. 2020)."""

from dataclasses import replace

import numpy as np

from monitor.counts.model import divide
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.methods.delay_adjusted import delay_adjusted
from monitor.estimators.result import Estimate, Remark


def case_ascertainment(curves: Curves, given: Assumptions) -> Estimate:
    baseline, cfr = given.outbreak.baseline_cfr or np.nan, delay_adjusted(curves, given)
    value, low, high = (divide(baseline, np.maximum(part, baseline)) for part in (cfr.value, cfr.high, cfr.low))
    estimate = replace(
        cfr, value=value, low=low, high=high, numerator=np.full(curves.shape, baseline), denominator=cfr.value
    )
    return estimate.remarking(Remark(True, f"Assumes a true CFR of {baseline:.2%}."))
