"""The folder or URL under a store. A file appears whole or not at all."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import filelock
import fsspec

from sweepkit._errors import SweepkitError

PARTIAL = ".partial"
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)  # seconds

Outcome = TypeVar("Outcome")


def patiently(operation: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Windows refuses to touch a file while a virus scanner or a reader has it open, but not for long."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return operation(*arguments)
        time.sleep(pause)
    return operation(*arguments)


def locate(store: Any, storage_options: Mapping[str, Any] | None = None) -> "Files":
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise SweepkitError(f"A store is a path or a URL, such as 'sweep.zarr', not {store!r:.60}.")
    address = os.fspath(store)
    if "://" in address and not address.startswith(("file://", "local://")):
        return RemoteFiles(address.rstrip("/"), dict(storage_options or {}))
    if storage_options:
        raise SweepkitError(f"storage_options are for URLs, but {address} is a local path; leave them out.")
    return LocalFiles(os.path.realpath(os.path.expanduser(address.split("://", 1)[-1])))


@dataclass(frozen=True)
class LocalFiles:
    address: str
    options = None

    def read(self, key: str) -> bytes | None:
        try:
            return patiently(Path(self.address, key).read_bytes)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_many(self, keys: list[str]) -> list[bytes | None]:
        return [self.read(key) for key in keys]

    def sizes(self, folder: str = "") -> dict[str, int]:
        sizes = {}
        with suppress(FileNotFoundError), os.scandir(os.path.join(self.address, folder)) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    sizes[entry.name] = entry.stat(follow_symlinks=False).st_size
        return sizes

    def write(self, files: Mapping[str, bytes]) -> None:
        suffix = f".{uuid.uuid4().hex}{PARTIAL}"
        for key, data in files.items():
            path = f"{self.address}/{key}"
            try:
                with open(path + suffix, "wb") as file:
                    file.write(data)
                patiently(os.replace, path + suffix, path)
            except BaseException:
                with suppress(OSError):
                    os.unlink(path + suffix)
                raise

    def make_folders(self, folders: list[str]) -> None:
        for folder in folders:
            Path(self.address, folder).mkdir(exist_ok=True)

    def remove(self, keys: list[str]) -> None:
        for key in keys:
            with suppress(FileNotFoundError):
                patiently(Path(self.address, key).unlink)

    def remove_empty_folder(self, folder: str) -> None:
        with suppress(OSError):
            Path(self.address, folder).rmdir()

    @contextmanager
    def creating(self, key: str, data: bytes) -> Iterator["Files"]:
        """Start a store with its first file. A new folder gets its name only once it is complete."""
        if os.path.isdir(self.address):
            self.write({key: data})
            yield self
            return
        target = Path(self.address)
        staging = target.with_name(f".{target.name}.sweepkit{PARTIAL}")
        shutil.rmtree(staging, ignore_errors=True)
        try:
            staging.mkdir()
            files = LocalFiles(str(staging))
            files.write({key: data})
            yield files
            patiently(staging.rename, target)
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Held by the operating system, so that it ends with the process however that dies."""
        # The file is emptied and then removed, so its name must not be one that another program uses.
        path = Path(self.address + ".sweepkit.lock")
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path, fallback_to_soft=False)
        try:
            lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise SweepkitError(
                f"Another sweep is writing to {self.address}; wait for it to end, or choose another store."
            ) from None
        except OSError:
            # Some shared file systems have no locks. As on object stores, the claim then guards the store.
            pass
        try:
            yield
        finally:
            if lock.is_locked:
                with suppress(OSError):
                    path.unlink()
                lock.release()


@dataclass(frozen=True)
class RemoteFiles:
    address: str
    options: dict[str, Any]

    @contextmanager
    def _connected(self) -> Iterator[tuple[Any, str]]:
        try:
            system, root = fsspec.core.url_to_fs(self.address, **self.options)
        except (ImportError, ValueError, TypeError) as error:
            raise SweepkitError(f"Cannot open {self.address}: {error}.") from None
        try:
            yield system, root
        except OSError:
            raise
        except Exception as error:  # each service's library has exceptions of its own
            raise OSError(str(error)) from error

    def read(self, key: str) -> bytes | None:
        with self._connected() as (system, root), suppress(FileNotFoundError):
            return system.cat_file(f"{root}/{key}")
        return None

    def read_many(self, keys: list[str]) -> list[bytes | None]:
        with self._connected() as (system, root):
            found = system.cat_ranges([f"{root}/{key}" for key in keys], None, None) if keys else []
            for data in found:
                if isinstance(data, Exception) and not isinstance(data, FileNotFoundError):
                    raise data
        return [None if isinstance(data, Exception) else data for data in found]

    def sizes(self, folder: str = "") -> dict[str, int]:
        with self._connected() as (system, root), suppress(FileNotFoundError):
            system.invalidate_cache()
            path = f"{root}/{folder}".rstrip("/")
            entries = {entry["name"].rstrip("/"): entry for entry in system.ls(path, detail=True)}
            system.invalidate_cache()
            if entries.pop(path, {}).get("size"):
                raise NotADirectoryError(path)
            return {name.rpartition("/")[2]: entry["size"] for name, entry in entries.items()}
        return {}

    def write(self, files: Mapping[str, bytes]) -> None:
        with self._connected() as (system, root):
            if files:
                system.pipe({f"{root}/{key}": data for key, data in files.items()})

    def make_folders(self, folders: list[str]) -> None:
        with self._connected() as (system, root):
            # Object stores, which are the asynchronous ones, have no folders and would make a bucket.
            for folder in () if system.async_impl else folders:
                system.makedirs(f"{root}/{folder}", exist_ok=True)

    def remove(self, keys: list[str]) -> None:
        with self._connected() as (system, root):
            for key in keys:
                with suppress(FileNotFoundError):
                    system.rm_file(f"{root}/{key}")

    def remove_empty_folder(self, folder: str) -> None:
        with self._connected() as (system, root), suppress(OSError):
            if not system.async_impl:
                system.rmdir(f"{root}/{folder}")

    @contextmanager
    def creating(self, key: str, data: bytes) -> Iterator["Files"]:
        """Start a store with its first file, which only one of two rivals can create."""
        self.make_folders([""])
        with self._connected() as (system, root):
            try:
                system.pipe_file(f"{root}/{key}", data, mode="create")
            except FileExistsError:
                raise
            except Exception:
                # Few services but AWS have exclusive creation, and each refuses it in its own way. The claim
                # then guards the store alone. Any other trouble comes up again here.
                if self.read(key) not in (None, data):
                    raise FileExistsError(errno.EEXIST, "another sweep has just created it") from None
                system.pipe_file(f"{root}/{key}", data)
        yield self

    @contextmanager
    def lock(self) -> Iterator[None]:
        """A lock here would outlive a killed sweep, so the claim alone guards the store."""
        yield


Files = LocalFiles | RemoteFiles
