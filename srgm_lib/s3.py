"""A client for S3, and its errors in srgm's terms. Importing this needs the extra `s3`."""

import base64
import hashlib
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config

from srgm_lib.errors import InputError, TransientError

_ABSENT = ("NoSuchKey", "404")
_TAKEN = ("PreconditionFailed", "ConditionalRequestConflict")
_PASSING = ("RequestTimeout", "InternalError", "ServiceUnavailable", "SlowDown")
_MOST_ATTEMPTS = 4


def client(address: str) -> Any:
    with explained(address):
        own = boto3.Session().client("s3", config=Config(max_pool_connections=32))
    own.meta.events.register("before-call.s3.DeleteObjects", _add_content_md5)
    own.meta.events.register("needs-retry.s3", _pause_before_retry)
    return own


def _add_content_md5(params: dict[str, Any], **_: object) -> None:
    """MinIO before 2025 requires it, and boto3 has sent another checksum since 1.36."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()


def _is_contended(code: str | None, status: int) -> bool:
    """Cloudflare R2 answers 429 to a second write to a key within a second."""
    return status == 429 or code == "OperationAborted"


def _pause_before_retry(response: Any, attempts: int, **_: object) -> float | None:
    """In seconds. boto3 retries a 429 only in its legacy mode, and OperationAborted in none."""
    if response is None or attempts >= _MOST_ATTEMPTS:
        return None
    code, status = response[1].get("Error", {}).get("Code"), response[0].status_code
    return attempts * random.uniform(0.5, 1) if _is_contended(code, status) else None


def options_for_delta(address: str) -> Callable[[], dict[str, str]]:
    """What boto3 finds, for the package deltalake, which would look for less by itself.

    Gives a function, since keys can expire during a long load.
    """
    bucket, _, prefix = address.removeprefix("s3://").partition("/")
    with explained(address):
        session = boto3.Session()
        own = session.client("s3")
        reply = own.list_objects_v2(Bucket=bucket, Prefix=prefix, MaxKeys=1)
    region = reply["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region")
    options = {"aws_region": region or own.meta.region_name, "conditional_put": "etag"}
    if not (endpoint := own.meta.endpoint_url).endswith(".amazonaws.com"):
        allow_http = str(endpoint.startswith("http:")).lower()
        options |= {"aws_endpoint_url": endpoint, "allow_http": allow_http}

    def with_keys() -> dict[str, str]:
        with explained(address):
            keys = session.get_credentials().get_frozen_credentials()
        token = {"aws_session_token": keys.token} if keys.token else {}
        secret = {"aws_access_key_id": keys.access_key, "aws_secret_access_key": keys.secret_key}
        return options | secret | token

    return with_keys


def refusal(address: str, code: str, message: str, status: int = 0) -> Exception:
    """The error for what S3 answered, to a request or to one key of a request."""
    if code in _ABSENT:
        return FileNotFoundError(address)
    if code in _TAKEN:
        return FileExistsError(address)
    if status >= 500 or code in _PASSING or _is_contended(code, status):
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
