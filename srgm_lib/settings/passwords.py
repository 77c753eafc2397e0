"""Keeps the secrets of database addresses in the environment, and out of all that is recorded.

An address is recorded with its dialect, user, host, port, database and the options that are known
to be harmless. Its password and its other options travel in two environment variables.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, quote, urlencode

from srgm_lib.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import URL

SOURCE_PASSWORD = "SRGM_SOURCE_PASSWORD"
WAREHOUSE_PASSWORD = "SRGM_WAREHOUSE_PASSWORD"
_OPTIONS = {SOURCE_PASSWORD: "SRGM_SOURCE_OPTIONS", WAREHOUSE_PASSWORD: "SRGM_WAREHOUSE_OPTIONS"}
_IN_USE = {variable: ContextVar[str | None](variable, default=None) for variable in _OPTIONS}

# All of libpq's options that hold no secret, then common ones of other drivers.
_HARMLESS = re.compile(
    "host|hostaddr|port|dbname|user|passfile|require_auth|channel_binding|connect_timeout|"
    "client_encoding|options|(fallback_)?application_name|keepalives(_idle|_interval|_count)?|"
    "tcp_user_timeout|replication|gss(encmode|lib|delegation)|requiressl|requirepeer|krbsrvname|"
    "ssl(mode|negotiation|compression|cert|certmode|key|keylogfile|rootcert|crl|crldir|sni)|"
    "(ssl_)?(min|max)_protocol_version|service(file)?|target_session_attrs|load_balance_hosts|"
    "oauth_(issuer|client_id|scope)|"
    "timeout|mode|uri|cache|immutable|charset|unix_socket|ssl_(ca|cert|key)|driver|encrypt|"
    "trustservercertificate|trusted_connection|service_name|catalog|schema|warehouse|role|http_path",
    re.IGNORECASE,
)
_PASSWORD_OPTIONS = ("password", "passwd", "pwd")
_LOOKS_SECRET = re.compile(r"(passw(or)?d|passphrase|pwd|secret|token|key)\s*=", re.IGNORECASE)

_HOST = r"(?:\[[^]/]*\]|[^:/?@,]*)(?::\d*)?"
_WITH_QUERY = re.compile(
    rf"(\w[\w+]*://(?:[^:/?]*(?::.*?)?@)??{_HOST}(?:,{_HOST})*(?:/[^?@]*)?)\?([^=&?@]+=.*)",
    re.DOTALL,
)
_WITH_PASSWORD = re.compile(r"([\w+]+://[^:/]*:)(.*)(@.*)", re.DOTALL)
_SEVERAL_HOSTS = re.compile(rf"(postgres\S*://(?:.*@)?)({_HOST}(?:,{_HOST})+)(/.*)?")
_KEYS_ON_S3 = re.compile(r"s3://[^/]*:.*@")


def parse(address: str) -> "URL":
    """SQLAlchemy's reading of an address, also of one with a bare @ in its password or query."""
    import sqlalchemy as sa  # Slow to import, and most runs have no database.

    # SQLAlchemy ends the password at the first @ after a colon, wherever that stands.
    found = _WITH_QUERY.fullmatch(address)
    head, query = found.groups() if found else (address, "")
    if found := _WITH_PASSWORD.fullmatch(head):
        head = found[1] + found[2].replace("@", "%40") + found[3]
    query = re.sub(
        r"(?i)(?<![^&])\w*(?:password|passwd|pwd)=[^&]*", lambda m: m[0].replace("+", "%2B"), query
    )
    options = parse_qsl(query)
    if found := _SEVERAL_HOSTS.fullmatch(head):
        places = [re.split(r":(?=\d*$)", place) for place in found[2].split(",")]
        options.append(("host", ",".join(place[0].strip("[]") for place in places)))
        options.append(("port", ",".join("".join(place[1:]) for place in places)))
        head = found[1] + (found[3] or "")
    try:
        return sa.make_url(head).update_query_pairs(options)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("A database URL has the form dialect://user@host:port/name.") from None


def written(url: "URL") -> str:
    """The address without its password. A space is %20, since libpq takes a + for a +."""
    import sqlalchemy as sa

    bare = sa.URL.create(url.drivername, url.username, None, url.host, url.port, url.database)
    query = urlencode(url.query, doseq=True, quote_via=quote)
    return bare.render_as_string() + (f"?{query}" if query else "")


def _split(address: str) -> tuple[str, str | None, str]:
    """What may be recorded of an address, its password, and its other options as a query."""
    if _KEYS_ON_S3.search(address):
        raise InputError("Put the keys for S3 in the AWS_ variables, not in the address.")
    if not _is_a_database(address):
        return address, None, ""
    url = parse(address)
    hidden = {k: v for k, v in url.normalized_query.items() if not _HARMLESS.fullmatch(k)}
    if url.password is None and not hidden:
        return address, None, ""
    public = written(url.difference_update_query(hidden))
    given = [hidden.pop(name)[-1] for name in list(hidden) if name.lower() in _PASSWORD_OPTIONS]
    password = given[-1] if given else url.password
    return public, password, urlencode(hidden, doseq=True, quote_via=quote)


def _is_a_database(address: str) -> bool:
    """And one that can hold a secret, which takes an @ or a query."""
    return bool(re.match(r"(?!s3:|delta:)[\w+]+://.*[@?]", address, re.DOTALL))


def recordable(address: str) -> str:
    return _split(address)[0]


def refuse_secrets(address: str, variable: str) -> None:
    """For an address that is stored as it is, like a flow's parameter."""
    _, password, options = _split(address)
    if password is not None:
        raise InputError(f"Put the password in {variable}, not in the address.")
    for name, value in parse_qsl(options):
        if _LOOKS_SECRET.search(f"{name}={value}"):
            raise InputError(f"Put the option {name} in {_OPTIONS[variable]}, not in the address.")


def move_secrets(addresses: list[str], variable: str) -> list[str]:
    """What may be recorded of the addresses. The rest goes into the environment."""
    parts = [_split(address) for address in addresses]
    passwords = {password for _, password, _ in parts if password is not None}
    options = {part[2] for a, part in zip(addresses, parts, strict=True) if _is_a_database(a)}
    if len(passwords) > 1 or len(options) > 1:
        raise InputError(
            "The databases have different passwords or options: read each in a run of its own."
        )
    if passwords:
        os.environ[variable] = passwords.pop()
    if any(options):
        os.environ[_OPTIONS[variable]] = options.pop()
    return [public for public, _, _ in parts]


@contextmanager
def using_password(variable: str, password: str | None) -> Iterator[None]:
    """A password that takes the variable's place inside this block. Unlike the environment, it
    reaches no other flow of the process, and no child process."""
    token = _IN_USE[variable].set(password)
    try:
        yield
    finally:
        _IN_USE[variable].reset(token)


def with_secrets(url: "URL", variable: str) -> "URL":
    """The address to connect with: the environment gives what it lacks."""
    options = parse_qsl(os.environ.get(_OPTIONS[variable], ""))
    url = url.update_query_pairs([(k, v) for k, v in options if k not in url.query])
    for password in (url.password, _IN_USE[variable].get(), os.environ.get(variable)):
        if password is not None:
            return url.set(password=password)
    return url


def masked(message: str, url: "URL") -> str:
    """A driver's message without the secrets that it may quote."""
    query = url.normalized_query
    options = [v for k in query for v in query[k] if _LOOKS_SECRET.search(f"{k}={v}")]
    for secret in filter(None, (*options, url.password)):
        message = message.replace(secret, "***")
    return message
