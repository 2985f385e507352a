"""Hands messages to an SMTP server, or writes them as .eml files."""

import os
import smtplib
import ssl
from contextlib import suppress
from email.utils import parseaddr
from typing import Self

from monitor.errors import MonitorError, shorten
from monitor.redaction import keep_secret, redact
from monitor.reports.message import addressed
from monitor.settings.mail import MailSettings, Smtp


class PostError(MonitorError):
    def __init__(self, message: str, is_final: bool = False) -> None:
        super().__init__(redact(message))
        self.is_final = is_final


class Post:
    """One connection for a batch. A server that cannot be reached is not asked again in that batch."""

    def __init__(self, mail: MailSettings) -> None:
        self.mail = mail
        self._server: smtplib.SMTP | None = None
        self._outage: PostError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up()

    def send(self, content: bytes, recipient: str, number: int) -> str:
        """Returns where it went."""
        content, smtp = addressed(content, recipient), self.mail.smtp
        if not smtp:
            return self._write(content, number)
        server = self.connect(smtp)
        try:
            server.sendmail(parseaddr(self.mail.sender)[1], [parseaddr(recipient)[1]], content)
        except smtplib.SMTPRecipientsRefused as error:
            self._hang_up()
            code, reply = next(iter(error.recipients.values()))
            raise PostError(
                f"{_name(smtp)} refused {recipient} ({_reply(code, reply)}). Check the address.", code >= 500
            ) from None
        except (OSError, ValueError) as error:
            self._hang_up()
            is_final = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
            raise PostError(
                f"{_name(smtp)} did not take the message ({_cause(error)}). Check `mail.from` and the server.", is_final
            ) from None
        return f"sent through {smtp.host}"

    def connect(self, smtp: Smtp) -> smtplib.SMTP:
        if not self._server and not self._outage:
            try:
                self._open(smtp)
            except (OSError, UnicodeError) as error:
                self._hang_up()
                self._outage = PostError(f"{_name(smtp)} cannot be used ({_cause(error)}). {_remedy(error)}")
        if self._outage or not self._server:
            raise self._outage or PostError(_name(smtp))
        return self._server

    def _open(self, smtp: Smtp) -> None:
        # smtplib verifies nothing unless it is given a context.
        context = ssl.create_default_context(cafile=smtp.ca_file) if smtp.security != "none" else None
        if smtp.security == "tls":
            self._server = smtplib.SMTP_SSL(smtp.host, smtp.chosen_port, timeout=smtp.timeout, context=context)
        else:
            self._server = smtplib.SMTP(smtp.host, smtp.chosen_port, timeout=smtp.timeout)
        if smtp.security == "starttls":
            self._server.starttls(context=context)
        if smtp.username:
            self._server.login(smtp.username, _password(smtp))

    def _hang_up(self) -> None:
        if self._server:
            with suppress(OSError):
                self._server.quit()
            self._server.close()
            self._server = None

    def _write(self, content: bytes, number: int) -> str:
        path = self.mail.outbox / f"{number:05d}.eml"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".partial").write_bytes(content)
            path.with_suffix(".partial").replace(path)
        except OSError as error:
            raise PostError(f"{path} cannot be written ({error.strerror}). Check `mail.outbox` and the disk.") from None
        return f"written to {path}"


def _password(smtp: Smtp) -> str:
    if smtp.password_file:
        return keep_secret(smtp.password_file.read_text().strip())
    if smtp.password_env not in os.environ:
        raise smtplib.SMTPAuthenticationError(535, f"{smtp.password_env} is not set")
    return keep_secret(os.environ[smtp.password_env])


def _name(smtp: Smtp) -> str:
    return f"The mail server {smtp.host}:{smtp.chosen_port}"


def _reply(code: int, text: bytes | str) -> str:
    return shorten(redact(f"{code} {text.decode(errors='replace') if isinstance(text, bytes) else text}"), 200)


def _cause(error: Exception) -> str:
    if isinstance(error, UnicodeError):
        return "the host name or the password has a character that SMTP cannot carry"
    if isinstance(error, smtplib.SMTPResponseException):
        return _reply(error.smtp_code, error.smtp_error)
    return shorten(redact(str(error)), 200)


def _remedy(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return "If its certificate is your organisation's own, set `mail.smtp.ca_file`."
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "Check `mail.smtp.username` and the password."
    return "Check that it is up, and `host`, `port` and `security` in `mail.smtp`."
