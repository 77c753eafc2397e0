"""S3 as a source of input, and its refusals."""

import base64
import gzip
import hashlib
import io
import json
import re
from pathlib import Path
from uuid import uuid4

import boto3
import pytest
from moto.core import enable_iam_authentication

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings
from srgm_lib.warehouse import open_store, publishing, retracting

DROPS = {
    "cars/drop2.csv": b"created\n2001-01-01\n2001-01-09\n",
    "cars/drop10.csv.gz": gzip.compress(b"created\n2001-01-16\n"),
    "cars/late/drop11.csv": b"created\n2001-01-23\n2001-01-24\n",
    "cars/_temporary/drop12.csv": b"created\n2001-01-25\n",
    "cars/notes.pdf": b"%PDF",
    "cars2/other.csv": b"created\n2001-01-02\n",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "failures"),
    [("cars/drop2.csv", 2), ("cars", 5), ("cars/", 5), ("cars/drop*", 3), ("cars/**/*1.csv", 2)],
)
def test_objects_are_read_like_the_same_files(s3_out, tmp_path, name, failures):
    for key, content in DROPS.items():
        open_store(s3_out).write(key, content)
        open_store(str(tmp_path)).write(key, content)
    remote, local = (ingest([f"{root}/{name}"], Settings()) for root in (s3_out, tmp_path))
    assert remote.accounting.used == failures
    assert (remote.dataset, remote.tables) == (local.dataset, local.tables)
    assert list(remote.input_hashes.items()) == list(local.input_hashes.items())


def test_an_address_with_no_object_or_no_bucket_is_bad_input(s3_out):
    with pytest.raises(InputError, match="There is nothing at"):
        ingest([f"{s3_out}/log.csv"], Settings())
    with pytest.raises(InputError, match="Check the bucket"):
        ingest(["s3://no-such-bucket/log.csv"], Settings())


def test_a_key_that_a_bulk_delete_leaves_behind_is_an_error(s3_out):
    store, bucket = open_store(s3_out), s3_out.split("/")[2]
    store.write("runs/old/fits.parquet", b"")
    kept = f"arn:aws:s3:::{bucket}/reliability/runs/old/fits.parquet"
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject", "Resource": kept}
    policy = json.dumps({"Version": "2012-10-17", "Statement": [rule]})
    boto3.Session().client("s3").put_bucket_policy(Bucket=bucket, Policy=policy)
    with pytest.raises(InputError, match=r"fits\.parquet: not deleted.*your rights"):
        store.delete("runs/old")


@pytest.fixture
def documented_rights(s3_out, monkeypatch):
    """Makes the test a user who has the rights that the manual lists for a use, and no others."""

    def grant(use):
        manual = (Path(__file__).parents[2] / "docs/operating.md").read_text()
        actions = re.findall(r"s3:\w+", re.search(rf"(?m)^\| {use} \|.*s3:.*", manual)[0])
        rule = {"Effect": "Allow", "Action": actions, "Resource": "*"}
        policy = json.dumps({"Version": "2012-10-17", "Statement": [rule]})
        iam, user = boto3.Session().client("iam"), {"UserName": uuid4().hex}
        iam.create_user(**user)
        iam.put_user_policy(**user, PolicyName="srgm", PolicyDocument=policy)
        key = iam.create_access_key(**user)["AccessKey"]
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", key["AccessKeyId"])
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", key["SecretAccessKey"])
        return enable_iam_authentication()

    return grant


@pytest.mark.parametrize("out", ["s3"], indirect=True)
def test_the_documented_rights_suffice_to_publish_and_prune(put, out, documented_rights):
    with documented_rights("`--out`"):
        put("gamma")
        run = put()
        publishing.prune(open_store(out), run, keep=1)
        assert open_store(out).names("runs") == [run.run_id]


@pytest.mark.parametrize("out", ["s3"], indirect=True)
def test_the_documented_rights_of_an_input_suffice_for_nothing_else(put, out, documented_rights):
    open_store(out).write("log.csv", DROPS["cars/drop2.csv"])
    with documented_rights("Input"):
        assert ingest([f"{out}/log.csv"], Settings()).accounting.used == 2
        with pytest.raises(InputError, match=r"AccessDenied.*your rights"):
            put()


@pytest.mark.parametrize("out", ["s3"], indirect=True)
def test_the_documented_rights_suffice_to_retract(put, out, documented_rights):
    run, store = put(), open_store(out)
    with documented_rights("`--out`"):
        retracting.retract(open_store(out), run)
    assert (store.names("runs"), retracting.retracted_runs(store, [])) == ([], [run])


@pytest.mark.parametrize("out", ["s3"], indirect=True)
def test_a_store_that_requires_content_md5_deletes_runs(put, store, s3_answers):
    def like_minio(request, body):
        digest = base64.b64encode(hashlib.md5(body).digest()).decode()
        if "delete" in request.args and request.headers.get("Content-MD5") != digest:
            return 400, "MissingContentMD5"

    s3_answers(like_minio)
    put("gamma")
    publishing.prune(store, run := put(), keep=1)
    assert store.names("runs") == [run.run_id]


@pytest.mark.parametrize("refusal", [(429, "TooManyRequests"), (409, "OperationAborted")])
def test_a_contended_write_is_retried_and_then_a_passing_fault(
    s3_out, s3_answers, monkeypatch, refusal
):
    monkeypatch.setenv("AWS_RETRY_MODE", "standard")
    monkeypatch.setattr("srgm_lib.s3.random.uniform", lambda low, high: 0.01)
    store, refusals = open_store(s3_out), [refusal] * 2
    s3_answers(lambda request, body: refusals and refusals.pop())
    store.write("key", io.BytesIO(b"content"))
    assert store.read("key") == b"content"
    refusals += [refusal] * 99
    with pytest.raises(TransientError, match=refusal[1]):
        store.write("key", b"")
