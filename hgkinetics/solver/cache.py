"""Numba's cache of compiled code, made so that no fault of its files is worse than compiling again."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from hgkinetics.progress import notify

_REMEDY = "Set NUMBA_CACHE_DIR to a writable folder with free space."


def keep_compiled(dispatcher: Any) -> None:
    """Use in place of `dispatcher.enable_caching()`."""
    try:
        cache = _Cache(dispatcher.py_func)
    except (RuntimeError, OSError):
        notify(f"The compiled solver cannot be kept. {_REMEDY}")
        return
    # Numba has no public way to replace either of these.
    cache._cache_file = _CheckedFiles(cache._cache_file)
    dispatcher._cache = cache


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which the kernel's finished code has no use for."""
        with suppress(Exception):
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            notify(f"The compiled solver cannot be kept in {self.cache_path} ({error.strerror}). {_REMEDY}")


class _CheckedFiles:
    """Stands before Numba's index and data files. An entry that cannot be trusted counts as absent."""

    def __init__(self, files: Any) -> None:
        self.files = files

    def _label(self, key: Any) -> tuple[Any, ...]:
        # Numba writes the index first, so a full disk can leave it pointing at an older function's code.
        return key, self.files._source_stamp, numba.__version__

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            digest, content = self.files.load(key)
            # Damaged machine code would unpickle well, and then crash the process.
            if digest == hashlib.sha256(content).digest():
                label, data = pickle.loads(content)
                return data if label == self._label(key) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._label(key), data))
        entry = hashlib.sha256(content).digest(), content
        try:
            self.files.save(key, entry)
        except Exception:  # saving reads the index, which may be what is damaged
            self.flush()
            self.files.save(key, entry)

    def flush(self) -> None:
        self.files.flush()
