"""A large map of the food chain on a Dask cluster. Stop it at any time; running it again resumes.

python experiments/cluster_sweep.py                       # processes on this machine
python experiments/cluster_sweep.py --slurm --workers 40  # SLURM jobs; needs the extra slurm

For SLURM, put the partition and the account in ~/.config/dask/jobqueue.yaml.
"""

import argparse

import numpy as np
from distributed import Client, LocalCluster

import sweepkit as sk

LOOPBACK = "127.0.0.1:0"


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=LOOPBACK,
        worker_dashboard_address=LOOPBACK,
    )


def slurm_cluster(workers, cores, interface):
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise SystemExit("--slurm needs dask-jobqueue: pip install dask-jobqueue") from None

    # The kernel releases the GIL, so one process with a thread for each core is enough, and compiles once.
    return SLURMCluster(
        n_workers=workers,
        cores=cores,
        processes=1,
        memory=f"{2 + cores // 4}GB",
        walltime="01:00:00",
        interface=interface,
        scheduler_options={"dashboard_address": LOOPBACK},
        worker_extra_args=["--dashboard-address", LOOPBACK],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--slurm", action="store_true", help="start the workers as SLURM jobs")
    parser.add_argument("--workers", type=int, default=2, help="local processes, or SLURM jobs")
    parser.add_argument("--cores", type=int, default=8, help="cores for each SLURM job")
    parser.add_argument("--interface", help="the network that SLURM's nodes share, such as ib0")
    parser.add_argument("--size", type=int, default=2048, help="values along each axis")
    parser.add_argument("--store", default="food_chain.zarr", help="a path or a URL")
    options = parser.parse_args()

    axes = {"w1": np.linspace(0, 8, options.size), "w9": np.linspace(0, 40, options.size)}
    if options.slurm:
        cluster = slurm_cluster(options.workers, options.cores, options.interface)
    else:
        cluster = local_cluster(options.workers)
    with cluster, Client(cluster) as client:
        ds = sk.sweep(sk.load_model("food_chain"), axes, store=options.store, client=client)
        print(sk.summary(ds))


if __name__ == "__main__":
    main()
