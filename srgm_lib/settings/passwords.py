"""Keeps database passwords in the environment, and out of everything that is recorded."""

import os
import re
from urllib.parse import unquote

from srgm_lib.errors import InputError

SOURCE_PASSWORD = "SRGM_SOURCE_PASSWORD"
WAREHOUSE_PASSWORD = "SRGM_WAREHOUSE_PASSWORD"

# The password runs to the last @, so that one typed without percent-encoding leaves no part behind.
_BEFORE_HOST = re.compile(r"^([\w+]+://[^:/]*):(?!\d+/\w*\?)(.*)(?=@)", re.DOTALL)
_IN_QUERY = re.compile(r"(?<=[?&])(?:password|pwd)=([^&]*)&?", re.IGNORECASE)


def split_password(url: str) -> tuple[str, str | None]:
    """The address without its password, and the password if it had one."""
    if "://" in url and (found := _IN_QUERY.search(url)):
        return split_password(_IN_QUERY.sub("", url).rstrip("?&"))[0], unquote(found[1])
    if found := _BEFORE_HOST.match(url):
        return found[1] + url[found.end() :], unquote(found[2])
    return url, None


def move_password(urls: list[str], variable: str) -> list[str]:
    """The addresses without their password, which goes into the environment variable."""
    parts = [split_password(url) for url in urls]
    passwords = {password for _, password in parts if password is not None}
    if len(passwords) > 1:
        raise InputError("The databases have different passwords: read each in a run of its own.")
    if passwords:
        os.environ[variable] = passwords.pop()
    return [url for url, _ in parts]
