"""How s3fs is set up for a bucket, and what its errors mean."""

import logging
import os
import re
from typing import Any

_CONNECT_TIMEOUT_S = 5.0
_ARCHIVE_REGION = "us-east-1"

# A setting of botocore is (key in a profile, environment variables, default, conversion).
# Many S3 servers refuse the checksum headers that it has sent unasked since 1.36, so writes carry
# a Content-MD5 instead. A user's own setting still wins.
_PLAIN_CHECKSUMS = {
    name: (name, f"AWS_{name.upper()}", "when_required", None)
    for name in ("request_checksum_calculation", "response_checksum_validation")
}
_FILES = ("config_file", "credentials_file")
# fsspec fills in from FSSPEC_S3_* and its own files whatever a call leaves unsaid.
_UNSET = dict.fromkeys(
    ("endpoint_url", "key", "secret", "token", "username", "password", "profile", "session")
) | {
    "anon": False,
    "use_ssl": True,
    "requester_pays": False,
    "version_aware": False,
    "s3_additional_kwargs": None,
}

_LOGGED_OUT = {"SSOError", "TokenRetrievalError", "LoginError"}
_BAD_PROFILE = {"ProfileNotFound", "ConfigParseError", "InvalidConfigError"}
_NO_KEYS = {"PermissionError", "NoCredentialsError", "PartialCredentialsError"}
_KMS = re.compile("kms:|customer master key")  # in the text of an AccessDenied
_ACTIONS = {  # the permission that each request needs, if it is not to read an object
    "ListObjectsV2": "s3:ListBucket",
    **dict.fromkeys(("PutObject", "CreateMultipartUpload", "UploadPart"), "s3:PutObject"),
    **dict.fromkeys(("DeleteObject", "DeleteObjects"), "s3:DeleteObject"),
}

# Or Python prints a traceback for each failed login, beside the one line that the user needs.
logging.getLogger("aiobotocore").addHandler(logging.NullHandler())


def s3_options(given: dict[str, Any], timeout_s: float, public: bool) -> dict[str, Any]:
    """Arguments for s3fs. The public archive takes nothing from the user's own AWS settings."""
    options: dict[str, Any] = {
        "use_listings_cache": False,
        "max_concurrency": 1,  # or s3fs asks for an object's size before each read
        "session_vars": _PLAIN_CHECKSUMS,
        "config_kwargs": {
            "connect_timeout": _CONNECT_TIMEOUT_S,
            "read_timeout": timeout_s,
            "retries": {"total_max_attempts": 1},
            "max_pool_connections": 64,
        },
    }
    if not public:
        return options | given
    options["config_kwargs"] |= {
        "ignore_configured_endpoint_urls": True,
        "s3": {"use_accelerate_endpoint": False, "use_dualstack_endpoint": False},
    }
    needs_profile = "profile" in given or not given.keys() & {"anon", "key"}
    options["session_vars"] = _defaults_alone(needs_profile)
    return options | _UNSET | {"client_kwargs": {"region_name": _ARCHIVE_REGION}} | given


def _defaults_alone(needs_profile: bool) -> dict[str, tuple]:
    """botocore's settings, cut off from the environment and from the files under ~/.aws."""
    from botocore.session import Session

    kept = ("profile", *_FILES) if needs_profile else ()
    return {
        name: (None, None, os.devnull if name in _FILES else default, None)
        for name, (_, _, default, _) in (Session.SESSION_VARIABLES | _PLAIN_CHECKSUMS).items()
        if name not in kept
    }


def _response(error: BaseException) -> dict[str, Any]:
    """What the server said. s3fs keeps botocore's error as the cause of its own."""
    response = getattr(error.__cause__, "response", None)
    return response if isinstance(response, dict) else {}


def http_status(error: BaseException) -> int | None:
    return _response(error).get("ResponseMetadata", {}).get("HTTPStatusCode")


def remedy_for_refusal(error: Exception, role: str, anonymous: bool | None = False) -> str | None:
    """What to do if a failure lies in credentials or permissions, and so will not pass."""
    prefix, kinds = f"RADCAL_{role.upper()}", {kind.__name__ for kind in type(error).__mro__}
    said = _response(error).get("Error", {})
    code, message = str(said.get("Code")), str(said.get("Message"))
    keys = f"set {prefix}_ACCESS_KEY_ID and {prefix}_SECRET_ACCESS_KEY"
    keys += f", or {prefix}_ANONYMOUS=1" * (role == "source" and not anonymous)
    if kinds & _LOGGED_OUT:
        return f"log in again (`aws sso login`), or {keys}"
    # A profile's credential_process fails as a container's service does, but that may come back.
    if kinds & _BAD_PROFILE or getattr(error, "kwargs", {}).get("provider") == "custom-process":
        return f"mend the AWS profile, or name another in {prefix}_PROFILE"
    if code == "RequestTimeTooSkewed":
        return "set this machine's clock, which must be within 15 minutes of the server's"
    if code in ("ExpiredToken", "TokenRefreshRequired"):
        return f"renew the temporary keys with their {prefix}_SESSION_TOKEN or AWS_SESSION_TOKEN"
    if (code.startswith("KMS.") and "Throttling" not in code) or _KMS.search(message):
        needs = "kms:Decrypt" + " and kms:GenerateDataKey" * (role == "store")
        return f"the bucket is encrypted with a KMS key, which must be enabled and allow {needs}"
    if code == "AccessDenied" and not anonymous:
        action = _ACTIONS.get(getattr(error.__cause__, "operation_name", ""), "s3:GetObject")
        return f"allow {action} in the policy of these keys, and in the bucket's"
    return keys if kinds & _NO_KEYS or code == "InvalidToken" else None
