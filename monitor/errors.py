"""Errors that a user can act on. Each message names the place, the cause and the remedy."""

import difflib
import os
from collections.abc import Iterable
from pathlib import Path


class MonitorError(Exception):
    exit_code = 1


class SettingsError(MonitorError):
    exit_code = 2


class FetchError(MonitorError):
    """The bytes of a source could not be had."""


class FeedError(MonitorError):
    """The bytes cannot be read as counts."""


class SuspectFeedError(FeedError):
    """The download looks damaged, so it is held for a person."""


class StoreError(MonitorError):
    pass


def check_writable(folder: Path, key: str) -> None:
    if not os.access(folder, os.W_OK):
        raise MonitorError(f"the folder {folder} is missing or cannot be written to. Create it, or correct `{key}`.")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The closest choice as a sentence to append, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [shorten(str(item)) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def shorten(text: str, most: int = 80) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"
