"""NumPy's .npy and .npz, and JSON."""

import io
import json
import math
import zipfile
from typing import IO, Any

import numpy as np

from qapexp.errors import QapError, suggest
from qapexp.problem.matrix import MAX_SIZE, check_size, size_limit, too_large
from qapexp.reading.source import check_bytes

NPY_MARK = b"\x93NUMPY"


def read_npy(file: IO[bytes], origin: str, limit: int = MAX_SIZE) -> np.ndarray:
    """The header is checked before anything is allocated. Pickles are never loaded."""
    try:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(file)
        check_size(max(shape, default=0), origin, max(limit, size_limit(shape)))
        check_bytes(math.prod(shape) * dtype.itemsize, origin)
        if dtype.hasobject:
            raise QapError(f"{origin} holds Python objects. Save it as an array of numbers.")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
    except QapError:
        raise
    except (ValueError, EOFError):
        raise QapError(f"{origin}: the array is truncated or damaged. Save it again.") from None


def read_sparse(data: bytes, origin: str) -> Any:
    from scipy.sparse import load_npz

    try:
        matrix = load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    except ValueError:
        raise QapError(
            f"{origin} holds no sparse matrix, as scipy.sparse.save_npz writes."
        ) from None
    return matrix


class Npz:
    def __init__(self, archive: zipfile.ZipFile, origin: str) -> None:
        self._archive, self.origin = archive, origin
        self.names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]

    def get(self, name: str) -> Any:
        _require(self, name)
        with self._archive.open(f"{name}.npy") as file:
            return read_npy(file, f"{self.origin}, array '{name}'")


class Json:
    def __init__(self, content: dict[str, Any], origin: str) -> None:
        self._content, self.origin, self.names = content, origin, list(content)
        for key in ("n", "size"):
            if isinstance(content.get(key), int):
                check_size(content[key], f"{origin}, key '{key}'")

    def get(self, name: str) -> Any:
        _require(self, name)
        return self._content[name]


def _require(bundle: Npz | Json, name: str) -> None:
    if name not in bundle.names:
        raise QapError(f"{bundle.origin} has no key '{name}'.{suggest(name, bundle.names)}")


def parse_json(text: str, origin: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise QapError(f"{origin}: duplicate key '{key}'. Keep one.")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise QapError(
            f"{origin}, line {error.lineno}, column {error.colno}: this is not valid JSON, or is "
            f"truncated ({error.msg})."
        ) from None
    except QapError:
        raise
    except ValueError:  # thousands of digits
        raise too_large(origin) from None
    except RecursionError:
        raise QapError(f"{origin}: the JSON is nested too deeply to be matrices.") from None
