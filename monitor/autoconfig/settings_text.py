"""The text of a new settings file."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from monitor.autoconfig.guess import SourceGuess
from monitor.errors import SettingsError, listing, suggestion
from monitor.settings.diseases import PUBLISHED_DELAYS

PRESETS = Path(__file__).parent / "presets"
_HEAD = """\
# Settings of cfr-monitor. Paths are relative to this file. After an edit, run `cfr-monitor check`.
database = "sqlite:///monitor.db"   # or postgresql://user@host/name
timezone = "UTC"                    # for schedules and the digest, such as "Europe/Madrid"

"""
_OUTBREAK = """\
[outbreaks.{name}]
{disease}
# For a delay from case to death of your own, in days:
# delay = {{ family = "lognormal", mean = 13, sd = 12.7 }}
# population = "population.csv"     # columns region, age, sex, population
"""
_NO_DISEASE = f'# disease = "ebola"   # picks a published delay: {", ".join(PUBLISHED_DELAYS)}'
_SCHEDULE = 'schedule = "0 * * * *"              # cron: every hour\n'
_BLANK_SOURCE = f"""
[sources.counts]
location = "counts.csv"             # a path, a glob or a URL; columns date, cases, deaths, and any of region, age, sex
counts = "daily"                    # or "cumulative"
{_SCHEDULE}"""
_MAIL = """
[mail]
from = "cfr-monitor@localhost"
digest = "0 7 * * *"
# Until smtp is set, messages are written to outbox/ as .eml files.
# smtp = { host = "mail.example.org", port = 587, security = "starttls", username = "monitor" }
# The password comes from $CFR_MONITOR_SMTP_PASSWORD.
# [[mail.recipients]]
# address = "epi@example.org"
"""


def from_guesses(guesses: Sequence[SourceGuess], outbreak: str, disease: str | None, folder: Path) -> str:
    names: list[str] = []
    for guess in guesses:
        stem = (
            re.sub(r"[\W\d_]+", "_", Path(urlsplit(guess.source.location).path).stem.lower(), flags=re.ASCII).strip(
                "_"
            )[:40]
            or "counts"
        )
        names.append(stem if stem not in names else f"{stem}_{len(names) + 1}")
    sources = "".join(_source(name, guess, folder) for name, guess in zip(names, guesses, strict=True))
    disease_line = f"disease = {_toml(disease)}" if disease else _NO_DISEASE
    return _HEAD + _OUTBREAK.format(name=_key(outbreak), disease=disease_line) + (sources or _BLANK_SOURCE) + _MAIL


def from_preset(name: str, copies: str | None, folder: Path) -> str:
    """With `copies`, a file or folder, only the sources found there are kept."""
    known = sorted(path.stem for path in PRESETS.glob("*.toml"))
    if name not in known:
        raise SettingsError(f"--preset: '{name}' is not one of {listing(known)}.{suggestion(name, known)}")
    outbreak, *sources = re.split(r"(?=\n\[sources\.)", (PRESETS / f"{name}.toml").read_text(encoding="utf-8"))
    if copies:
        located = [_pointed(source, copies, folder, alone=len(sources) == 1) for source in sources]
        if not any(located):
            raise SettingsError(f"{copies} holds none of the preset's files: {listing(map(_local_pattern, sources))}.")
        sources = [source for source in located if source]
    return _HEAD + outbreak + "".join(re.sub(r"# local copies: .*\n", "", source) for source in sources) + _MAIL


def _source(name: str, guess: SourceGuess, folder: Path) -> str:
    keys: dict[str, Any] = guess.keys | {"location": _from(folder, guess.keys["location"])}
    lines = [f"{key} = {_toml(value)}" for key, value in keys.items() if key != "columns"]
    if columns := guess.feed.columns | keys.get("columns", {}):
        # Older files of a glob may have other headings, which guessing can follow.
        pinned = "columns" in keys or not guess.source.is_glob
        lines.append(f"{'' if pinned else '# '}columns = {_toml(columns)}")
    if "cases_dated" not in keys and keys.get("measure", "cases") == "cases":
        lines.append('# cases_dated = "report"            # or "onset": where the delay to death starts')
    if not {"region"} & {*keys, *columns}:
        lines.append('# region = "Name"                   # what to call it; "all" until this is set')
    return f"\n[sources.{name}]\n" + "\n".join(lines) + "\n" + _SCHEDULE * ("schedule" not in keys)


def _local_pattern(source: str) -> str:
    return re.findall(r"# local copies: (.*)", source)[0]


def _pointed(source: str, copies: str, folder: Path, alone: bool) -> str:
    patterns, place = _local_pattern(source).split(), Path(copies)
    if "://" not in copies and place.is_dir():
        location = next((str(place / pattern) for pattern in patterns if any(place.glob(pattern))), "")
    else:
        location = (
            copies
            if alone or any(Path(urlsplit(copies).path).match(Path(pattern).name) for pattern in patterns)
            else ""
        )
    return location and re.sub(r"(?m)^location = .*$", lambda _: f"location = {_toml(_from(folder, location))}", source)


def _from(folder: Path, location: str) -> str:
    """A location given relative to here, as seen from the settings file."""
    return (
        location
        if "://" in location or Path(location).is_absolute()
        else Path(os.path.relpath(location, folder)).as_posix()
    )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
