"""Cron lines, with cron's own meaning for weekdays and clock changes."""

from datetime import UTC, datetime, timedelta, tzinfo

from cronsim import CronSim, CronSimError

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


def check_cron(line: str) -> str:
    line = _NICKNAMES.get(line.strip().lower(), line)
    try:
        next(CronSim(line, datetime(2020, 1, 1)))
    except (CronSimError, StopIteration) as error:
        raise ValueError(
            f"'{line}' is not a cron line ({error or 'it never fires'}). "
            "Write minute, hour, day, month and weekday, such as '30 6 * * *'"
        ) from None
    return line


def last_slot(line: str, now: datetime, zone: tzinfo) -> datetime:
    """The latest scheduled time at or before `now`, in UTC."""
    start = (now + timedelta(seconds=1)).replace(microsecond=0).astimezone(zone)
    slots = (slot.astimezone(UTC) for slot in CronSim(line, start, reverse=True))
    return next(slot for slot in slots if slot <= now)
