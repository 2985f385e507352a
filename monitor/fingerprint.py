"""Short hashes that tell whether something has changed since it was stored.

Fingerprints are kept in the database and compared after an upgrade: one that changed for no reason would reload
files and reset the baselines of alerts. So they are taken of plain values only, whose text no name in the code can
alter. The text is that of a Python literal.
"""

import hashlib

_LENGTH = 24


class Record:
    """Named values under a tag, written as `tag(name=value, …)`. The tag and the names are part of the format."""

    def __init__(self, tag: str, /, **values: object) -> None:
        self.tag, self.values = tag, values


def fingerprint(*parts: object) -> str:
    """Of None, booleans, numbers, text and Records, and of tuples, lists and dicts of these."""
    return sha256(_text(parts).encode())[:_LENGTH]


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _text(value: object) -> str:
    # Exact types: a named tuple, an enum or a NumPy number would bring its class's name along.
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if type(value) is tuple:
        return "(" + ", ".join(map(_text, value)) + ("," if len(value) == 1 else "") + ")"
    if type(value) is list:
        return "[" + ", ".join(map(_text, value)) + "]"
    if type(value) is dict:
        return "{" + ", ".join(f"{_text(key)}: {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Record):
        return value.tag + "(" + ", ".join(f"{name}={_text(item)}" for name, item in value.values.items()) + ")"
    raise TypeError(f"{type(value).__name__} has no stored form. Give its values as plain ones.")
