"""Secrets come from the environment and are struck from every text that we log, store or mail."""

import os
import re
from urllib.parse import quote

from monitor.errors import FetchError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_CREDENTIALS = re.compile(r"(\w://)[^/\s]*@")
_QUERY = re.compile(r"(\w://[^\s?]*\?)[^\s'\"]*[^\s'\".,:;)]")
_SHORTEST_SECRET = 4
_secrets: set[str] = set()


def keep_secret(value: str) -> str:
    if len(value) >= _SHORTEST_SECRET:
        _secrets.update({value, quote(value, safe="")})
    return value


def expand(text: str) -> str:
    """Fill each ${NAME} from the environment."""

    def lookup(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise FetchError(f"the environment variable {match[1]} is not set. Set it where the monitor runs.")
        return keep_secret(os.environ[match[1]].strip())

    return _VARIABLE.sub(lookup, text)


def redact(text: str) -> str:
    text = _QUERY.sub(r"\1***", _CREDENTIALS.sub(r"\1***@", text))
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
