"""How many threads to use."""

from numbers import Integral

from sweepkit._errors import SweepkitError


def positive_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise SweepkitError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def thread_count(threads: int | None = None) -> int:
    """The caller's choice, else Dask's configuration, else the CPUs that affinity and cgroups allow."""
    import dask.config
    import dask.system

    if threads is not None:
        return positive_count("threads", threads)
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return positive_count(
        "Dask's num_workers", dask.config.get("num_workers", None) or dask.system.cpu_count()
    )
