"""Downloads with time limits, retries and conditional requests."""

import json
import time
import zlib
from email.utils import parsedate_to_datetime

import httpx
from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_exponential

from monitor.errors import FetchError
from monitor.redaction import expand, keep_secret, redact
from monitor.settings.sources import TableSettings
from monitor.version import __version__

_MOST_REDIRECTS = 10
# Three tries, half a second and a second apart. A longer outage is left to the next poll.
_TRIES, _FIRST_WAIT_SECONDS = 3, 0.5
# Last-Modified counts whole seconds, so it cannot vouch for a file that changed more recently than this.
_SETTLED_SECONDS = 2
_REMEDIES = {
    401: "Check the token in `headers`.",
    403: "Check the token in `headers`.",
    404: "Check `location`: the file may have moved.",
}


class _PassingError(FetchError):
    """Worth another try."""


@retry(
    retry=retry_if_exception_type(_PassingError),
    stop=stop_after_attempt(_TRIES),
    wait=wait_exponential(_FIRST_WAIT_SECONDS),
    reraise=True,
)
def download(settings: TableSettings, validator: str) -> tuple[bytes, str] | None:
    private = {name: keep_secret(expand(value)) for name, value in settings.headers.items()}
    public = {"User-Agent": f"cfr-monitor/{__version__}", "Accept-Encoding": "gzip", **json.loads(validator or "{}")}
    try:
        with httpx.Client(timeout=settings.timeout, headers=public) as client:
            return _follow(client, httpx.URL(expand(settings.location)), private, settings)
    except httpx.TimeoutException:
        raise _PassingError(
            f"no answer within {settings.timeout:g} seconds. Check the server, or raise `timeout`."
        ) from None
    except (httpx.InvalidURL, httpx.LocalProtocolError, httpx.UnsupportedProtocol, UnicodeError):
        raise FetchError("the address or a header is malformed. Check `location` and `headers`.") from None
    except (httpx.HTTPError, zlib.error) as error:
        raise _PassingError(f"the connection failed ({redact(str(error))}). Check `location` and the server.") from None


def _follow(
    client: httpx.Client, url: httpx.URL, private: dict[str, str], settings: TableSettings
) -> tuple[bytes, str] | None:
    home = (url.scheme, url.host, url.port)
    for _ in range(_MOST_REDIRECTS):
        # httpx would pass custom token headers on to another host.
        at_home = (url.scheme, url.host, url.port) in (home, ("https", home[1], None))
        with client.stream("GET", url, headers=private if at_home else None) as response:
            if response.status_code == httpx.codes.NOT_MODIFIED and client.headers.keys() & {
                "if-none-match",
                "if-modified-since",
            }:
                return None
            if not response.has_redirect_location:
                _check_status(response)
                return _body(response, settings), _validator(response)
            url = url.join(response.headers["location"])
    raise FetchError("the server redirects in circles. Check `location`.")


def _check_status(response: httpx.Response) -> None:
    code = response.status_code
    if not response.is_success:
        kind = _PassingError if code >= 500 or code in (408, 429) else FetchError
        remedy = _REMEDIES.get(code, "Try again later, or check `location`.")
        raise kind(f"the server answered {code} {httpx.codes.get_reason_phrase(code)}. {remedy}")


def _body(response: httpx.Response, settings: TableSettings) -> bytes:
    """Still gzipped if it was sent so: unpacking has its own limit."""
    limit, deadline = settings.limits.download_mb, time.monotonic() + settings.total_timeout
    too_large = FetchError(f"it is over {limit:g} MB. If that is right, raise `limits.download_mb`.")
    if int(response.headers.get("content-length", 0)) > limit * 2**20:
        raise too_large
    body = bytearray()
    for chunk in response.iter_raw():
        body += chunk
        if len(body) > limit * 2**20:
            raise too_large
        if time.monotonic() > deadline:
            raise FetchError("the download is too slow to finish. Check the server, or raise `timeout`.")
    return bytes(body)


def _validator(response: httpx.Response) -> str:
    headers = response.headers
    if "etag" in headers:
        return json.dumps({"If-None-Match": headers["etag"]})
    try:
        age = parsedate_to_datetime(headers["date"]) - parsedate_to_datetime(headers["last-modified"])
    except (KeyError, ValueError, TypeError):
        return ""
    return json.dumps({"If-Modified-Since": headers["last-modified"]}) if age.total_seconds() > _SETTLED_SECONDS else ""
