"""Reference CFRs by age: the input of the linear age model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.counts.strata import AgeBand


@dataclass(frozen=True)
class Reference:
    """Its uncertainty comes from `regions`, each with its own CFRs, or else from `limits`."""

    name: str
    bands: tuple[AgeBand, ...]
    cfrs: tuple[float, ...]
    regions: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    limits: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    remark: str = ""


def mean_of_regions(
    name: str, bands: Sequence[AgeBand], regions: Mapping[str, tuple[float, ...]], remark: str = ""
) -> Reference:
    """A reference whose CFR in each band is the unweighted mean over regions, as in the seven-country paper."""
    return Reference(
        name, tuple(bands), tuple(np.mean(list(regions.values()), axis=0).tolist()), regions, remark=remark
    )
