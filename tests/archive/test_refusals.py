"""Each way in which S3 or a disk refuses has its own remedy. Codes are from S3's API reference."""

import os

import pytest

from radcal_pipeline import disk
from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import DeniedError
from radcal_pipeline.store.files import Files
from tests.faults.proxy import proxy_before

NO_KMS = "User: arn:aws:iam::1:user/a is not authorized to perform: kms:GenerateDataKey on it"
CALLS = {"read": lambda files: files.get("a"), "write": lambda files: files.put("a", b"1")}
CALLS |= {"list": lambda files: files.names("a"), "delete": lambda files: files.delete("a")}


@pytest.mark.parametrize(
    ("call", "answer", "remedy"),
    [
        ("read", (403, "RequestTimeTooSkewed"), "set this machine's clock"),
        ("read", (400, "ExpiredToken"), "renew the temporary keys"),
        ("read", (403, "AccessDenied"), "allow s3:GetObject"),
        ("write", (403, "AccessDenied"), "allow s3:PutObject"),
        ("list", (403, "AccessDenied"), "allow s3:ListBucket"),
        ("delete", (403, "AccessDenied"), "allow s3:DeleteObject"),
        ("write", (403, "AccessDenied", NO_KMS), "allow kms:Decrypt and kms:GenerateDataKey"),
        ("write", (400, "KMS.DisabledException"), "KMS key, which must be enabled"),
        ("read", (403, "InvalidAccessKeyId"), "set RADCAL_STORE_ACCESS_KEY_ID"),
        ("read", (403, "SignatureDoesNotMatch"), "set RADCAL_STORE_ACCESS_KEY_ID"),
    ],
)
def test_a_refusal_by_s3_names_its_own_remedy_and_is_not_tried_again(call, answer, remedy):
    with proxy_before("") as proxy:
        proxy.rule = lambda *_: answer
        with pytest.raises(DeniedError, match=remedy) as refusal:
            CALLS[call](Files(Location("s3://bucket/store", "store", proxy.url)))
    assert ("ACCESS_KEY" in str(refusal.value)) == ("ACCESS_KEY" in remedy)
    assert len(proxy.requests) == 1


def test_an_anonymous_reader_that_is_denied_is_told_to_give_keys():
    with proxy_before("") as proxy:
        proxy.rule = lambda *_: 403
        with pytest.raises(DeniedError, match=r"and RADCAL_SOURCE_SECRET_ACCESS_KEY$"):
            Files(Location("s3://bucket/in", "source", proxy.url, anonymous=True)).get("a")


@pytest.mark.parametrize(("refusals", "expected"), [(3, "new"), (99, "old")])
def test_a_file_that_windows_finds_in_use_is_tried_again(tmp_path, monkeypatch, refusals, expected):
    (path := tmp_path / "a").write_text("old")
    rename, tries, pauses = os.replace, [], []

    def in_use(*names):
        tries.append(error := PermissionError(13, "used by another process"))
        error.winerror = 32
        if len(tries) <= refusals:
            raise error
        rename(*names)

    monkeypatch.setattr(os, "replace", in_use)
    monkeypatch.setattr(disk.time, "sleep", pauses.append)
    try:
        with disk.replacing(path) as scratch:
            scratch.write_text("new")
    except disk.WriteError:
        assert 1 < sum(pauses) < 3
    assert (path.read_text(), os.listdir(tmp_path)) == (expected, ["a"])
