"""Who is told, and through which server."""

import re
from email.utils import parseaddr
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from monitor.settings.base import Cron, LocalPath, Positive, SettingsTable, Texts

# "digest", and the values of AlertKind; a test holds the two together.
MessageKind = Literal["digest", "severity_shift", "estimate_moved", "data_jump", "source_failed", "source_stale"]


def _check_address(text: str) -> str:
    address = parseaddr(text)[1]
    if not text.isprintable() or not address.isascii() or not re.fullmatch(r"[^@\s,;]+@[^@\s,;]+", address):
        raise ValueError(f"{text!r} is not one mail address without accents, such as epi@example.org")
    return text


Address = Annotated[str, AfterValidator(_check_address)]


class Smtp(SettingsTable):
    host: str
    port: int | None = Field(None, gt=0, lt=65536)
    security: Literal["starttls", "tls", "none"] = "starttls"
    username: str | None = None
    password_env: str = "CFR_MONITOR_SMTP_PASSWORD"
    password_file: LocalPath | None = None
    ca_file: LocalPath | None = None
    timeout: Positive = 30

    @property
    def chosen_port(self) -> int:
        return self.port or {"starttls": 587, "tls": 465, "none": 25}[self.security]


class Audience(SettingsTable):
    """What a recipient wants to hear of. An empty list is no restriction."""

    outbreaks: Texts = ()
    regions: Texts = ()
    kinds: tuple[MessageKind, ...] = ()

    def wants(self, kind: str) -> bool:
        return not self.kinds or kind in self.kinds

    def follows(self, outbreak: str, region: str | None = None) -> bool:
        return (not self.outbreaks or outbreak in self.outbreaks) and (
            not self.regions or region is None or region in self.regions
        )


class Recipient(Audience):
    address: Address


class MailSettings(SettingsTable):
    sender: Address = Field("cfr-monitor@localhost", alias="from")
    smtp: Smtp | None = None
    digest: Cron = "0 7 * * *"
    recipients: tuple[Recipient, ...] = ()
    outbox: LocalPath = Field("outbox", validate_default=True)
    templates: LocalPath | None = None
    suppress_below: int = Field(0, ge=0)

    def readers(self) -> dict[tuple[Audience, ...], list[str]]:
        """Addresses grouped by their interests, so that each distinct message is composed once."""
        interests: dict[str, tuple[Audience, ...]] = {}
        for recipient in self.recipients or [Recipient(address=self.sender)]:
            audience = Audience(outbreaks=recipient.outbreaks, regions=recipient.regions, kinds=recipient.kinds)
            interests[recipient.address] = (*interests.get(recipient.address, ()), audience)
        groups: dict[tuple[Audience, ...], list[str]] = {}
        for address, audiences in interests.items():
            groups.setdefault(audiences, []).append(address)
        return groups

    @model_validator(mode="after")
    def _check_recipients(self) -> Self:
        if self.smtp and not self.recipients:
            raise ValueError('smtp is set but nobody is to be told. Add [[mail.recipients]] with address = "…"')
        return self
