"""S3 through boto3, with its failures explained."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cellzoo.errors import CellzooError

_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or your AWS profile."


def split_uri(uri: str) -> tuple[str, str]:
    """The bucket and the key prefix of s3://bucket/prefix."""
    bucket, _, prefix = uri.removeprefix("s3://").partition("/")
    if not uri.startswith("s3://") or not bucket:
        raise CellzooError(f"{uri!r} is not an S3 address.", "Write s3://BUCKET/FOLDER.")
    return bucket, prefix.strip("/")


def client(dvc: Mapping[str, Any] | None = None) -> Any:
    """A client that gives up in seconds. Keys and endpoint are found as boto3 finds them.

    `dvc` holds a DVC remote's settings, which come first.
    """
    import boto3
    import botocore.session
    from botocore.config import Config

    dvc = dvc or {}
    config = Config(
        signature_version=botocore.UNSIGNED if dvc.get("allow_anonymous_login") else None,
        connect_timeout=5,
        read_timeout=30,
        retries={"total_max_attempts": 2},
        # Many S3-compatible servers do not know the checksums that AWS has added.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    session = botocore.session.Session(profile=dvc.get("profile"))
    for variable, key in {
        "credentials_file": "credentialpath",
        "config_file": "configpath",
    }.items():
        if key in dvc:
            session.set_config_variable(variable, str(dvc[key]))
    return boto3.Session(botocore_session=session).client(
        "s3",
        endpoint_url=dvc.get("endpointurl"),
        region_name=dvc.get("region"),
        verify=dvc.get("ssl_verify"),
        aws_access_key_id=dvc.get("access_key_id"),
        aws_secret_access_key=dvc.get("secret_access_key"),
        aws_session_token=dvc.get("session_token"),
        config=config,
    )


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
        if error.response["ResponseMetadata"].get("HTTPStatusCode") in (401, 403):
            raise CellzooError(f"{uri}: access was refused ({code}).", _KEYS) from error
        raise CellzooError(f"{uri}: {error}", "Check the server, then try again.") from error
    except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError) as error:
        raise CellzooError(f"{uri}: no S3 keys were found.", _KEYS) from error
    except exceptions.BotoCoreError as error:
        raise CellzooError(
            f"{uri}: {error}", "Check the address and that the server is up, then try again."
        ) from error
