"""Chooses the transport. A new one is a `Transport` in a module of its own, its settings, and a branch here."""

from contextlib import AbstractContextManager, closing

from monitor.delivery.folder import FolderTransport
from monitor.delivery.smtp import SmtpTransport
from monitor.delivery.transport import Transport
from monitor.settings.mail import MailSettings


def open_transport(mail: MailSettings) -> AbstractContextManager[Transport]:
    return closing(SmtpTransport(mail.smtp, mail.sender) if mail.smtp else FolderTransport(mail.outbox))
