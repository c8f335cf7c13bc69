"""A Dask cluster on this machine."""

from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster


@contextmanager
def local_client(n_workers=2, threads_per_worker=1):
    cluster = LocalCluster(
        n_workers=n_workers,
        threads_per_worker=threads_per_worker,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    # A worker that is restarting 15 s after an earlier death would otherwise be closed for good.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patience, cluster, Client(cluster, set_as_default=False) as client:
        yield client
