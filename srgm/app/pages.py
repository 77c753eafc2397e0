"""Renders the app's templates, which escape every value and share the report's style and charts."""

import secrets
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.responses import HTMLResponse

import srgm_lib

CONFIG = "srgm.toml"
COMMANDS = {
    "Once": f"srgm run --config {CONFIG}",
    "Every night": f"srgm serve --config {CONFIG}",
}

# By their paths, because importing the report's package would hold up the first page.
_FOLDERS = [
    Path(__file__).with_name("templates"),
    Path(srgm_lib.__file__).parent / "report/templates",
]
_TEMPLATES = Environment(
    loader=FileSystemLoader(_FOLDERS),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **context: Any) -> str:
    return _TEMPLATES.get_template(template).render(context)


def page(template: str, **context: Any) -> HTMLResponse:
    """A whole page, which may run only its own scripts and reach only this server."""
    nonce = secrets.token_urlsafe()
    policy = (
        f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
        "img-src data:; connect-src 'self'; frame-src 'self'; base-uri 'none'; form-action 'none'"
    )
    html = render(template, nonce=nonce, **context)
    return HTMLResponse(html, headers={"Content-Security-Policy": policy})
