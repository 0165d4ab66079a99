"""How kernels are compiled, and where the machine code is kept.

Numba's own cache misses edits to inlined functions in other files, shares one index between CPU
types and fails on a read-only installation. Ours is one folder for each (kernel source, Numba,
CPU), private to the user. Every process that writes there writes the same thing, by atomic
renames, so it is safe on NFS. Where it cannot be used, the kernel is compiled afresh.
"""

import functools
import hashlib
import os
import shutil
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

from tasks.clock import off_the_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so Numba's reference counting (`_nrt`) would be pure cost.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_config: Any = numba.config
_compiling = threading.Lock()


def inline(function: Function) -> Function:
    """A piece of a kernel: callable from compiled code only, and merged into its caller."""
    options: dict[str, Any] = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """A function that Python calls. It is loaded from the cache, or compiled, at its first call
    with each set of argument types."""
    by_signature: dict[tuple[Any, ...], Any] = {}
    latest = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal latest
        if latest is not None:
            with suppress(TypeError):  # the types are not those of the last call
                return latest(*arguments)
        signature = tuple(map(numba.typeof, arguments))
        with off_the_clock(), _compiling:
            if signature not in by_signature:
                by_signature[signature] = _load(function, signature)
        latest = by_signature[signature]
        return by_signature[signature](*arguments)

    return cast(Function, call)


def variant(name: str) -> Callable[[Function], Function]:
    """`kernel`, for one of several closures of a function. Each gets cache files of its own."""

    def named_kernel(function: Function) -> Function:
        function.__qualname__ += f"_{name}"
        return kernel(function)

    return named_kernel


def start_numba() -> None:
    """Numba takes half a second to set itself up, and would do so at the first kernel's call."""
    numba.core.registry.cpu_target.target_context.refresh()


def cache_folder() -> Path | None:
    """The folder for this source and CPU, or None if there is no private, writable one."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pta-campaign"
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        if home.stat().st_uid != os.getuid() or home.stat().st_mode & 0o022:
            return None  # the cache is code: never run what someone else could have written
        folder = home / _cache_key()
        folder.mkdir(mode=0o700, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _cache_key() -> str:
    cpu = (
        _config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        _config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten(),
    )
    digest = hashlib.sha256(repr((sys.version, numba.__version__, cpu)).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"tasks.simd" in source or path.parent.name == "simd":  # all that a kernel is made of
            digest.update(source)
    return digest.hexdigest()[:24]


def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    jit = functools.partial(numba.njit, [signature], nogil=True, **_OPTIONS)
    if folder := cache_folder():
        # Each signature gets files of its own, so that no two processes update one index.
        name = function.__qualname__.partition("-")[0]
        function.__qualname__ = f"{name}-{zlib.crc32(str(signature).encode()):08x}"
        users_own, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        try:
            return jit(cache=True)(function)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # a damaged or full cache can raise almost anything
            shutil.rmtree(folder, ignore_errors=True)
        finally:
            _config.CACHE_DIR = users_own
    return jit()(function)
