"""Builds a MIME message whose HTML is small enough that no mail service clips it."""

import hashlib
import io
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from email import policy
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid, parseaddr
from typing import Any

from monitor.reports.parts import Chart
from monitor.reports.render import one_line, render, render_mail_html
from monitor.reports.spreadsheet import write_csv
from monitor.settings.mail import MailSettings

LARGEST_HTML = 72_000
_LONGEST_SUBJECT = 180
# Seven-bit throughout, since not every relay takes more.
POLICY = policy.SMTP.clone(cte_type="7bit")
Attachment = tuple[str, Iterable[Sequence[Any]]]
Content = tuple[dict[str, Any], Attachment | None]


def compose(name: str, content_for: Callable[[float], Content], mail: MailSettings, now: datetime) -> tuple[str, bytes]:
    """`content_for` gives the template's context for a share of the usual room. Returns the subject and the message."""
    images: dict[str, bytes] = {}

    def image(chart: Chart) -> str:
        key = hashlib.sha256(chart.png).hexdigest()[:16]
        images[key] = chart.png
        return f"cid:{key}@cfr-monitor"

    for room in (1, 0.5, 0.25, 0):
        images.clear()
        context, attachment = content_for(room)
        html = render_mail_html(f"{name}.html", context, mail.templates, image)
        if len(html.encode()) <= LARGEST_HTML:
            break
    # The mail library would decode an encoded word, and a line break hidden in it.
    subject = one_line(render(f"{name}.subject.txt", context, mail.templates)).replace("=?", "= ?")[:_LONGEST_SUBJECT]
    message = _headed(mail, now)
    message.set_content(render(f"{name}.txt", context, mail.templates))
    message.add_alternative(html, subtype="html")
    body: Any = message.get_body(("html",))
    for key, png in images.items():
        body.add_related(png, "image", "png", cid=f"<{key}@cfr-monitor>", filename=f"{key}.png", disposition="inline")
    if attachment:
        table = io.StringIO()
        write_csv(table, attachment[1])
        message.add_attachment(
            table.getvalue().encode("utf-8-sig"), "text", "csv", filename=attachment[0], params={"charset": "utf-8"}
        )
    return subject, _header("Subject", subject) + message.as_bytes()


def addressed(content: bytes, recipient: str) -> bytes:
    return _header("To", recipient) + content


def _header(name: str, value: str) -> bytes:
    """Plain text stays on one line: folded right after its name, it would be read with a leading space."""
    folding = POLICY.clone(max_line_length=998) if value.isascii() else POLICY
    return folding.fold_binary(*folding.header_store_parse(name, value))


def _headed(mail: MailSettings, now: datetime) -> EmailMessage:
    message = EmailMessage(POLICY)
    message["From"] = mail.sender
    message["Date"] = format_datetime(now)
    message["Message-ID"] = make_msgid(domain=parseaddr(mail.sender)[1].rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    return message
