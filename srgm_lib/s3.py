"""A client for S3, and its errors in srgm's terms. Importing this needs the extra `s3`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config

from srgm_lib.errors import InputError, TransientError

_ABSENT = ("NoSuchKey", "404")
_TAKEN = ("PreconditionFailed", "ConditionalRequestConflict")
_PASSING = ("RequestTimeout", "InternalError", "ServiceUnavailable", "SlowDown")


def client(address: str) -> Any:
    with explained(address):
        return boto3.Session().client("s3", config=Config(max_pool_connections=32))


def refusal(address: str, code: str, message: str, status: int = 0) -> Exception:
    """The error for what S3 answered, to a request or to one key of a request."""
    if code in _ABSENT:
        return FileNotFoundError(address)
    if code in _TAKEN:
        return FileExistsError(address)
    if status >= 500 or code in _PASSING:
        return TransientError(f"{address}: {message}")
    return InputError(f"{address}: {message}. Check the bucket and your rights.")


@contextmanager
def explained(address: str) -> Iterator[None]:
    try:
        yield
    except exceptions.ClientError as error:
        status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        raise refusal(address, error.response["Error"]["Code"], str(error), status) from None
    except (
        exceptions.ConnectionError,
        exceptions.HTTPClientError,
        exceptions.IncompleteReadError,
    ) as error:
        raise TransientError(f"{address}: {error}") from None
    except exceptions.BotoCoreError as error:
        raise InputError(f"{address}: {error}. Check the AWS_ variables.") from None
