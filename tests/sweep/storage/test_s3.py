"""An S3 store, served by moto on 127.0.0.1."""

import logging
import os

import pytest
import s3fs
import xarray as xr
from distributed import Client, LocalCluster
from moto.server import DomainDispatcherApplication, ThreadedMotoServer
from sweep.support import PREY, RAGGED, contents, open_plainly

import sweepkit as sk
from sweepkit._sweep.storage.files import locate


@pytest.fixture
def options(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    server.stop()


def test_workers_write_to_s3_and_the_store_resumes(options, undisturbed, computed, caplog):
    bucket = s3fs.S3FileSystem(**options, use_listings_cache=False)
    bucket.mkdir("results")
    url = "s3://results/sweep.zarr"
    call = {"store": url, "storage_options": options}

    def stored():
        return {
            key.removeprefix("results/sweep.zarr/"): data
            for key, data in bucket.cat(bucket.find(url)).items()
        }

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, silence_logs=logging.CRITICAL, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        sk.sweep(PREY, RAGGED, client=client, **call)
    assert "through this client" not in caplog.text
    assert stored() == contents(undisturbed)
    xr.testing.assert_identical(open_plainly(url, storage_options=options), open_plainly(undisturbed))

    bucket.rm(f"{url}/regime/c.2.0")
    assert sk.summary(sk.open_store(url, storage_options=options)).regimes["pending"] == 50
    sk.sweep(PREY, RAGGED, **call)
    assert [task.block.ranges for task in computed] == [(range(120, 170),)]
    assert stored() == contents(undisturbed)

    with pytest.raises(sk.SweepkitError, match="different sweep"):
        sk.sweep(PREY, {"a": [1]}, **call)
    assert sk.sweep(PREY, {"a": [1]}, outputs=[], overwrite=True, **call).regime.values.tolist() == [3]
    assert {key.split("/")[0] for key in stored()} == {"zarr.json", "a", "state", "regime"}

    with pytest.raises(sk.SweepkitError, match="not a sweepkit store"):
        sk.sweep(PREY, RAGGED, store="s3://results", storage_options=options, overwrite=True)
    with pytest.raises(sk.SweepkitError, match="bucket does not exist"):
        sk.sweep(PREY, RAGGED, store="s3://absent/sweep.zarr", storage_options=options)


def test_a_service_without_exclusive_creation_takes_a_store(options, undisturbed, monkeypatch):
    serve, refused = DomainDispatcherApplication.__call__, []

    def refusing(self, environ, start_response):
        if environ["REQUEST_METHOD"] != "PUT" or "HTTP_IF_NONE_MATCH" not in environ:
            return serve(self, environ, start_response)
        refused.append(environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"])))
        start_response("501 Not Implemented", [("Content-Type", "application/xml")])
        return [b"<Error><Code>NotImplemented</Code><Message>If-None-Match</Message></Error>"]

    monkeypatch.setattr(DomainDispatcherApplication, "__call__", refusing)
    s3fs.S3FileSystem(**options).mkdir("elsewhere")
    url = "s3://elsewhere/sweep.zarr"
    ds = sk.sweep(PREY, RAGGED, store=url, storage_options=options)
    assert refused
    xr.testing.assert_identical(ds, sk.open_store(undisturbed))
    with pytest.raises(FileExistsError), locate(url, options).creating("zarr.json", b"a rival's"):
        pass
