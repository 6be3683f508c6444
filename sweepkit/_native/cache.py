"""Machine code, kept on disk between processes.

Numba's own cache notices a change only in the file of the outermost function, and fails on a damaged entry.
Here an entry is named by everything that went into it and carries a checksum, so at worst it is redone.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from sweepkit._native.width import LANES

# Compiled code takes functions and constants from all of these.
_LAYERS = [Path(__file__).parents[1] / name for name in ("_native", "_kernel", "_verdict")]
_CHECKSUM_BYTES = 32
_LONGEST_WAIT = 600  # seconds, for another process that is compiling the same entry

# A library, and by name its entry points (each the name of a symbol) and any counts that go with them.
Compiled = tuple[Any, Mapping[str, str | int]]

_loaded: dict[str, tuple[Any, dict[str, int]]] = {}


def code_generator() -> Any:
    return cpu_target.target_context.codegen()


def cache_folder() -> Path:
    return Path(os.environ.get("SWEEPKIT_CACHE_DIR") or platformdirs.user_cache_dir("sweepkit"))


@cache
def source_digest(*folders: Path) -> str:
    """Changes with the name or the text of any Python file in these folders, however deep."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes() + b"\0")
    return digest.hexdigest()


def entry_points(label: str, content: str, build: Callable[[str], Compiled]) -> dict[str, int]:
    """The addresses of the functions that `build` compiles. `content` is all else that they depend on.

    `build` receives a name that is unique to the entry.
    """
    with global_compiler_lock:
        versions = (sys.version_info[:2], numba.__version__, llvmlite.__version__)
        identity = (content, source_digest(*_LAYERS), LANES, versions, code_generator().magic_tuple())
        name = f"{label}_{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}"
        if name not in _loaded:
            path = cache_folder() / name
            library, symbols = _read(path) or _build_once(path, build)
            address = library.get_pointer_to_function
            _loaded[name] = (
                library,
                {key: address(s) if isinstance(s, str) else s for key, s in symbols.items()},
            )
        return _loaded[name][1]


def _build_once(path: Path, build: Callable[[str], Compiled]) -> Compiled:
    with _turn_to_compile(path):
        compiled = _read(path)
        if compiled is None:
            compiled = build(path.name)
            _write(path, compiled)
        return compiled


@contextmanager
def _turn_to_compile(path: Path) -> Iterator[None]:
    """Let one process compile while the others wait. Without the lock they only repeat its work."""
    import filelock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), timeout=_LONGEST_WAIT))
        yield


def _read(path: Path) -> Compiled | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, payload):
        return None
    code, symbols = pickle.loads(payload)
    return code_generator().unserialize_library(code), symbols


def _write(path: Path, compiled: Compiled) -> None:
    library, symbols = compiled
    payload = pickle.dumps((library.serialize_using_object_code(), symbols))
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(_checksum(path, payload) + payload)
            draft.replace(path)
    except OSError as error:
        warnings.warn(
            f"sweepkit cannot save compiled code in {path.parent} ({error.strerror}), so every process will "
            "compile again. Set SWEEPKIT_CACHE_DIR to a folder that you can write to.",
            stacklevel=1,
        )


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()
