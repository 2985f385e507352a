"""Tells an outside service that we are working, so that it can raise the alarm when we stop."""

import logging

from monitor.errors import FetchError
from monitor.redaction import expand

log = logging.getLogger(__name__)


def beat(url: str | None) -> None:
    if not url:
        return
    import httpx

    try:
        httpx.get(expand(url), timeout=10).raise_for_status()
    except FetchError as error:
        log.warning("heartbeat_url: %s", error)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # The address is the secret, and httpx's own messages hold it.
        log.warning("heartbeat_url could not be reached (%s). Check the address.", type(error).__name__)
