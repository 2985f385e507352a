"""Templates to text and HTML. A user's own folder is tried first; a fault in it costs no mail."""

import logging
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import css_inline
from jinja2 import FileSystemLoader, StrictUndefined, select_autoescape
from jinja2.sandbox import SandboxedEnvironment

from monitor.reports.parts import Chart, TextTable
from monitor.resources import bundled

log = logging.getLogger(__name__)


def render(name: str, variables: Mapping[str, Any], user_folder: Path | None) -> str:
    if user_folder:
        try:
            return _environment(user_folder).get_template(name).render(variables)
        except Exception as error:
            log.error(
                "%s: your template failed (%s), so the built-in one was used. Correct it in %s.",
                name,
                error,
                user_folder,
            )
    return _environment(None).get_template(name).render(variables)


def render_mail_html(
    name: str, variables: Mapping[str, Any], user_folder: Path | None, image: Callable[[Chart], str]
) -> str:
    html = render(name, {**variables, "image": image}, user_folder)
    return css_inline.CSSInliner(load_remote_stylesheets=False).inline(html)


def template_problems(user_folder: Path) -> list[str]:
    if not user_folder.is_dir():
        return [f"{user_folder} is not a folder. Correct `mail.templates`."]
    problems = []
    for path in sorted(path for path in user_folder.iterdir() if path.suffix in (".html", ".txt")):
        try:
            _environment(user_folder).get_template(path.name)
        except Exception as error:
            problems.append(f"{path}, line {getattr(error, 'lineno', '?')}: {error}")
    return problems


def one_line(text: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


def text_table(table: TextTable) -> str:
    rows = [
        table.headings,
        *([one_line(f"{c.text} ({c.aside})" if c.aside else c.text) for c in row] for row in table.rows),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    )


@cache
def _environment(user_folder: Path | None) -> SandboxedEnvironment:
    environment = SandboxedEnvironment(
        loader=FileSystemLoader([*([user_folder] if user_folder else []), bundled("templates")]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"one_line": one_line, "text_table": text_table}
    return environment
