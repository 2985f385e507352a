"""Templates to text and HTML. A user's own folder is tried first; a fault in it costs no mail."""

import logging
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import css_inline
from jinja2 import FileSystemLoader, StrictUndefined, select_autoescape
from jinja2.sandbox import SandboxedEnvironment

from monitor.reports.parts import Chart, Table
from monitor.resources import bundled

log = logging.getLogger(__name__)


def render(name: str, context: Mapping[str, Any], own: Path | None) -> str:
    if own:
        try:
            return _environment(own).get_template(name).render(context)
        except Exception as error:
            log.error(
                "%s: your template failed (%s), so the built-in one was used. Correct it in %s.", name, error, own
            )
    return _environment(None).get_template(name).render(context)


def render_mail_html(name: str, context: Mapping[str, Any], own: Path | None, image: Callable[[Chart], str]) -> str:
    html = render(name, {**context, "image": image}, own)
    return css_inline.CSSInliner(load_remote_stylesheets=False).inline(html)


def template_problems(own: Path) -> list[str]:
    if not own.is_dir():
        return [f"{own} is not a folder. Correct `mail.templates`."]
    problems = []
    for path in sorted(path for path in own.iterdir() if path.suffix in (".html", ".txt")):
        try:
            _environment(own).get_template(path.name)
        except Exception as error:
            problems.append(f"{path}, line {getattr(error, 'lineno', '?')}: {error}")
    return problems


def one_line(text: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


def text_table(table: Table) -> str:
    rows = [
        table.headings,
        *([one_line(f"{c.text} ({c.aside})" if c.aside else c.text) for c in row] for row in table.rows),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    )


@cache
def _environment(own: Path | None) -> SandboxedEnvironment:
    environment = SandboxedEnvironment(
        loader=FileSystemLoader([*([own] if own else []), bundled("templates")]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"one_line": one_line, "text_table": text_table}
    return environment
