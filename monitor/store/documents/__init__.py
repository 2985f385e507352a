"""The stored form of everything that is kept as JSON, with a `dump_…` and a `load_…` function for each.

The keys written here are part of the database's format, and those of runs are public in the `runs` view. Names in the
code may change; these keys may only be added to, and a `load_…` must read what every release has written.
"""

import json
from typing import Any

Document = dict[str, Any]


def check_storable(*documents: Document) -> None:
    """Raises ValueError for a NaN, which PostgreSQL would refuse, ending the transaction for every region."""
    json.dumps(documents, allow_nan=False)
