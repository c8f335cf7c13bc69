"""Private objects as bytes that only the release which wrote them will read."""

import hashlib
import io
import pickle
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from .. import __version__

_PROTOCOL = 4  # with 5, NumPy 2 warns about the arrays that NumPy 1 wrote


@cache
def release_digest() -> str:
    """Return a digest of the package's sources, which may change without a new version number."""
    root, digest = Path(__file__).parents[1], hashlib.blake2b(__version__.encode(), digest_size=16)
    sources = [path for suffix in ("py", "pyx", "pxd", "pxi") for path in root.rglob(f"*.{suffix}")]
    for path in sorted(sources, key=Path.as_posix):
        digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()


def freeze(state: object, outside: Sequence[object]) -> bytes:
    """Pickle `state` without the user's objects, `outside`, which may need another pickler."""
    places = {id(each): place for place, each in enumerate(outside)}

    class Pickler(pickle.Pickler):
        def persistent_id(self, obj: object) -> int | None:
            return places.get(id(obj))

    Pickler(file := io.BytesIO(), _PROTOCOL).dump(state)
    return zlib.compress(file.getbuffer(), 1)


def thaw(frozen: bytes, outside: Sequence[object]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return outside[place]

    return Unpickler(io.BytesIO(zlib.decompress(frozen))).load()
