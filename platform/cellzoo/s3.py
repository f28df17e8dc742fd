"""S3 through boto3, with its failures explained."""

import base64
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cellzoo.errors import CellzooError

_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or your AWS profile."
_ATTEMPTS = 10
# Many S3-compatible servers reject the checksum headers that AWS has added.
_CHECKSUMS = "when_required"
_SSE_HEADER = "x-amz-server-side-encryption"
# From a DVC remote's settings to the parameters of S3's requests.
_OPTIONS = {
    "sse": "ServerSideEncryption",
    "sse_kms_key_id": "SSEKMSKeyId",
    "sse_customer_algorithm": "SSECustomerAlgorithm",
    "sse_customer_key": "SSECustomerKey",
    "acl": "ACL",
    "grant_read": "GrantRead",
    "grant_read_acp": "GrantReadACP",
    "grant_write_acp": "GrantWriteACP",
    "grant_full_control": "GrantFullControl",
}


def split_uri(uri: str) -> tuple[str, str]:
    """The bucket and the key prefix of s3://bucket/prefix."""
    bucket, _, prefix = uri.removeprefix("s3://").partition("/")
    if not uri.startswith("s3://") or not bucket:
        raise CellzooError(f"{uri!r} is not an S3 address.", "Write s3://BUCKET/FOLDER.")
    return bucket, prefix.strip("/")


def dvc_variables() -> dict[str, str]:
    """Defaults for DVC's environment, which make its S3 client behave as `client` does."""
    region = os.environ.get("AWS_REGION")
    return {
        "AWS_REQUEST_CHECKSUM_CALCULATION": _CHECKSUMS,
        "AWS_RESPONSE_CHECKSUM_VALIDATION": _CHECKSUMS,
        **({"AWS_DEFAULT_REGION": region} if region else {}),
    }


def client(
    dvc: Mapping[str, Any] | None = None, on_sse_demanded: Callable[[str], None] | None = None
) -> Any:
    """A boto3 client that waits out throttling, but soon gives up on a server that never answered.

    Args:
        dvc: A DVC remote's settings, such as `endpointurl`, `region`, `sse` and `acl`. Whatever
            they lack is found as boto3 finds it.
        on_sse_demanded: Called with "AES256" if a bucket takes a write only with that encryption,
            which the client then asks for in every write.
    """
    import boto3
    import botocore.session
    from botocore.config import Config

    dvc = dvc or {}
    session = botocore.session.Session(profile=dvc.get("profile"))
    for variable, key in {
        "credentials_file": "credentialpath",
        "config_file": "configpath",
    }.items():
        if key in dvc:
            session.set_config_variable(variable, str(dvc[key]))
    try:
        attempts = session.get_config_variable("max_attempts") or _ATTEMPTS
    except ValueError as error:
        raise CellzooError("AWS_MAX_ATTEMPTS is not a whole number.", "Correct it.") from error
    config = Config(
        signature_version=botocore.UNSIGNED if dvc.get("allow_anonymous_login") else None,
        connect_timeout=dvc.get("connect_timeout", 5),
        read_timeout=dvc.get("read_timeout", 30),
        retries={"total_max_attempts": attempts, "mode": os.getenv("AWS_RETRY_MODE", "standard")},
        request_checksum_calculation=os.getenv("AWS_REQUEST_CHECKSUM_CALCULATION", _CHECKSUMS),
        response_checksum_validation=os.getenv("AWS_RESPONSE_CHECKSUM_VALIDATION", _CHECKSUMS),
    )
    made = boto3.Session(botocore_session=session).client(
        "s3",
        endpoint_url=dvc.get("endpointurl"),
        region_name=dvc.get("region") or os.environ.get("AWS_REGION"),
        verify=dvc.get("ssl_verify"),
        aws_access_key_id=dvc.get("access_key_id"),
        aws_secret_access_key=dvc.get("secret_access_key"),
        aws_session_token=dvc.get("session_token"),
        config=config,
    )
    hooks = _Hooks(dvc, on_sse_demanded)
    made.meta.events.register("provide-client-params.s3", hooks.add_options)
    made.meta.events.register_first("needs-retry.s3", hooks.give_up_if_unreachable)
    made.meta.events.register("needs-retry.s3.PutObject", hooks.retry_with_encryption)
    return made


class _Hooks:
    """Handlers of one client's botocore events."""

    def __init__(self, dvc: Mapping[str, Any], on_sse: Callable[[str], None] | None) -> None:
        self._options = {name: dvc[key] for key, name in _OPTIONS.items() if dvc.get(key)}
        if "SSECustomerKey" in self._options:
            self._options["SSECustomerKey"] = base64.b64decode(self._options["SSECustomerKey"])
            self._options.setdefault("SSECustomerAlgorithm", "AES256")
        self._on_sse = on_sse
        self._has_answered = False

    def add_options(self, params: dict[str, Any], model: Any, **_: Any) -> None:
        for name, value in self._options.items():
            if model.input_shape and name in model.input_shape.members:
                params.setdefault(name, value)

    def give_up_if_unreachable(
        self, attempts: int, caught_exception: Exception | None, **_: Any
    ) -> None:
        self._has_answered |= caught_exception is None
        if caught_exception and attempts >= 2 and not self._has_answered:
            raise caught_exception

    def retry_with_encryption(
        self, response: Any, request_dict: dict[str, Any], **_: Any
    ) -> float | None:
        """Seconds to wait before the next attempt, or None to leave that to botocore."""
        if not response:
            return None
        headers, status = request_dict["headers"], response[0].status_code
        error = response[1].get("Error", {})
        # A policy that wants the header answers AccessDenied. So does a bucket whose own KMS key
        # these keys may not use, and AES256 would quietly override that encryption.
        is_denied = error.get("Code") == "AccessDenied" and "kms:" not in str(error.get("Message"))
        if is_denied and not any(name.startswith(_SSE_HEADER) for name in headers):
            headers[_SSE_HEADER] = request_dict["context"]["sse_tried"] = "AES256"
            return 0.0
        if status == 200 and (sse := request_dict["context"].get("sse_tried")):
            self._options["ServerSideEncryption"] = sse
            if self._on_sse:
                self._on_sse(sse)
        return None


@contextmanager
def explained(uri: str) -> Iterator[None]:
    """Turn boto3's errors into a CellzooError about `uri`."""
    from botocore import exceptions

    try:
        yield
    except exceptions.ClientError as error:
        code = error.response["Error"].get("Code", "")
        if code in ("NoSuchBucket", "404"):
            raise CellzooError(
                f"{uri}: there is no such bucket.", "Create it, or correct its name."
            ) from error
        status = error.response["ResponseMetadata"].get("HTTPStatusCode")
        if code in ("AuthorizationHeaderMalformed", "PermanentRedirect", "InvalidRegion"):
            raise CellzooError(
                f"{uri}: the bucket is in another region ({error}).",
                "Name it, with `cellzoo zoo remote --region` or in AWS_REGION.",
            ) from error
        if status in (401, 403):
            fix = _KEYS
            if (code, error.operation_name) == ("AccessDenied", "PutObject"):
                fix = (
                    "These keys may not write there, or the bucket demands a KMS key: see "
                    "`cellzoo zoo remote --sse aws:kms --sse-kms-key-id KEY`."
                )
            raise CellzooError(f"{uri}: access was refused ({code}).", fix) from error
        if status in (429, 503):
            raise CellzooError(
                f"{uri}: the server is still too busy after several attempts ({code}).",
                f"Try again later, or raise AWS_MAX_ATTEMPTS, which is {_ATTEMPTS} by default.",
            ) from error
        raise CellzooError(f"{uri}: {error}", "Check the server, then try again.") from error
    except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError) as error:
        raise CellzooError(f"{uri}: no S3 keys were found.", _KEYS) from error
    except exceptions.BotoCoreError as error:
        raise CellzooError(
            f"{uri}: {error}", "Check the address and that the server is up, then try again."
        ) from error
