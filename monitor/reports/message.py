"""Renders a message, with HTML small enough that no mail service clips it."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from monitor.fingerprint import sha256
from monitor.reports.parts import Chart
from monitor.reports.render import one_line, render, render_mail_html
from monitor.reports.spreadsheet import write_csv
from monitor.settings.mail import MailSettings

# Gmail clips near 100 KB, and encoding for transport adds some.
LARGEST_HTML = 72_000
_LONGEST_SUBJECT = 180
# The shares of the usual room that are tried in turn, until the HTML fits.
_ROOMS = (1, 0.5, 0.25, 0)
_IMAGE_KEY_LENGTH = 16


class CsvAttachment(NamedTuple):
    name: str
    rows: Iterable[Sequence[Any]]


class Content(NamedTuple):
    """The variables for a message's templates, and what did not fit in them."""

    variables: dict[str, Any]
    attachment: CsvAttachment | None


@dataclass(frozen=True)
class Message:
    subject: str
    text: str
    html: str
    # PNG images by key. The HTML refers to each by `content_id(key)`.
    images: dict[str, bytes]
    # CSV text by file name.
    attachments: dict[str, str]


def content_id(key: str) -> str:
    return f"{key}@cfr-monitor"


def compose(template: str, content_for: Callable[[float], Content], mail: MailSettings) -> Message:
    """`content_for` gives the content for a share of the usual room."""
    images: dict[str, bytes] = {}

    def image(chart: Chart) -> str:
        key = sha256(chart.png)[:_IMAGE_KEY_LENGTH]
        images[key] = chart.png
        return f"cid:{content_id(key)}"

    for room in _ROOMS:
        images.clear()
        variables, attachment = content_for(room)
        html = render_mail_html(f"{template}.html", variables, mail.templates, image)
        if len(html.encode()) <= LARGEST_HTML:
            break
    # The mail library would decode an encoded word, and a line break hidden in it.
    subject = one_line(render(f"{template}.subject.txt", variables, mail.templates)).replace("=?", "= ?")
    return Message(
        subject=subject[:_LONGEST_SUBJECT],
        text=render(f"{template}.txt", variables, mail.templates),
        html=html,
        images=images,
        attachments={attachment.name: _as_csv(attachment.rows)} if attachment else {},
    )


def _as_csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    write_csv(text, rows)
    return text.getvalue()
