"""The share of cases that are reported, if the true CFR is the baseline (Russell et al. 2020)."""

from dataclasses import replace

import numpy as np

from monitor.counts.arrays import divide
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.methods.delay_adjusted import delay_adjusted
from monitor.estimators.quality import checked
from monitor.estimators.result import Estimate, Remark


def case_ascertainment(curves: Curves, assumptions: Assumptions) -> Estimate:
    """min(1, baseline_cfr / delay_adjusted). The CFR's upper limit gives the lower one, and the reverse."""
    baseline = assumptions.outbreak.baseline_cfr or np.nan
    cfr = checked(delay_adjusted(curves, assumptions), curves, assumptions.delay)
    value, low, high = (divide(baseline, np.maximum(part, baseline)) for part in (cfr.value, cfr.high, cfr.low))
    estimate = replace(
        cfr, value=value, low=low, high=high, numerator=np.full(curves.shape, baseline), denominator=cfr.value
    )
    return estimate.with_remarks(Remark(True, f"Assumes a true CFR of {baseline:.2%}."))
