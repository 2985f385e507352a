"""Case fatality surveillance. The documented Python API is `estimate` and `MonitorError`.

docs/architecture.md maps the packages; `pipeline.cycle.Cycle` runs them in order.
"""

from typing import TYPE_CHECKING, Any

from monitor.errors import MonitorError
from monitor.version import __version__

if TYPE_CHECKING:
    from monitor.api import estimate

__all__ = ["MonitorError", "__version__", "estimate"]


def __getattr__(name: str) -> Any:
    # Late, so that `cfr-monitor --help` does not pay for pandas.
    if name == "estimate":
        from monitor.api import estimate

        return estimate
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")
