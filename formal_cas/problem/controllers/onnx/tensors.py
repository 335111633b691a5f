"""The constants of an ONNX file, from the file itself or from external data beside it."""

import math
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto

from formal_cas.errors import InputError
from formal_cas.problem.controllers.builder import UnsupportedError
from formal_cas.problem.controllers.files import read_data_file
from formal_cas.problem.controllers.limits import MAX_FILE_BYTES, MAX_WIDTH
from formal_cas.problem.controllers.onnx.schema import LIST_STORES, LIST_STORES_OF_OTHER_TYPES

# For each element type: how its bytes are stored, and the field that holds it as a list.
_STORAGE: dict[int, tuple[str, str]] = {
    TensorProto.FLOAT: ("<f4", "float_data"),
    TensorProto.DOUBLE: ("<f8", "double_data"),
    TensorProto.INT32: ("<i4", "int32_data"),
    TensorProto.INT64: ("<i8", "int64_data"),
    TensorProto.BOOL: ("?", "int32_data"),
}
_EXTERNAL_KEYS = {"location", "offset", "length", "checksum"}
MAX_RANK = 8


def type_name(data_type: int) -> str:
    known = data_type in TensorProto.DataType.values()
    return TensorProto.DataType.Name(data_type) if known else str(data_type)


def element_type(data_type: int, owner: str = "its result") -> np.dtype[Any]:
    if data_type not in _STORAGE:
        raise UnsupportedError(
            f"{owner} has the type {type_name(data_type)}", "use float32 or float64"
        )
    return np.dtype(_STORAGE[data_type][0])


def _check_one_store(tensor: TensorProto, own_list: str) -> None:
    """Runtimes differ on which of two stores counts."""
    is_external = tensor.data_location == TensorProto.EXTERNAL
    stores = [name for name in (*LIST_STORES, *LIST_STORES_OF_OTHER_TYPES) if getattr(tensor, name)]
    if tensor.raw_data or (tensor.HasField("raw_data") and not is_external):
        stores.append("raw_data")
    if tensor.external_data:
        stores.append("external_data")
    allowed = [["external_data"]] if is_external else [[], [own_list], ["raw_data"]]
    if stores not in allowed:
        raise UnsupportedError(
            f"tensor {tensor.name!r} has its values in {stores}, not in the one store that its "
            "type and data_location call for"
        )


class TensorReader:
    """Decodes tensors, and keeps the bytes of each external file that it had to read."""

    def __init__(self, model_path: Path, model_bytes: int) -> None:
        self.files: dict[str, bytes] = {}
        self._model_path = model_path
        self._bytes_left = MAX_FILE_BYTES - model_bytes

    def read(self, tensor: TensorProto) -> NDArray[Any]:
        name, shape = f"tensor {tensor.name!r}", list(tensor.dims)
        storage = element_type(tensor.data_type, name)
        if len(shape) > MAX_RANK or min(shape, default=0) < 0:
            raise UnsupportedError(f"{name} has the invalid shape {shape[: MAX_RANK + 1]}")
        count = math.prod(shape)
        if math.prod(filter(None, shape)) > MAX_WIDTH**2:
            raise UnsupportedError(
                f"{name} has the shape {shape}", f"the width limit is {MAX_WIDTH}, for each layer"
            )
        field = _STORAGE[tensor.data_type][1]
        _check_one_store(tensor, field)
        is_external = tensor.data_location == TensorProto.EXTERNAL
        if is_external or tensor.HasField("raw_data"):
            raw = self._external(tensor) if is_external else tensor.raw_data
            if len(raw) != (needed := count * storage.itemsize):
                raise UnsupportedError(f"{name} needs {needed} bytes, but has {len(raw)}")
            values = np.frombuffer(raw, storage)
        else:
            if (found := len(getattr(tensor, field))) != count:
                raise UnsupportedError(f"{name} needs {count} values, but has {found}")
            values = np.array(getattr(tensor, field), storage)
        return values.reshape(shape)

    def _external(self, tensor: TensorProto) -> bytes:
        entries = {entry.key: str(entry.value) for entry in tensor.external_data}
        if len(entries) != len(tensor.external_data) or not entries.keys() <= _EXTERNAL_KEYS:
            raise UnsupportedError(
                f"the external data of tensor {tensor.name!r} has a repeated or unknown key"
            )
        content = self._file(entries.get("location", ""))
        numbers = [entries.get("offset", "0"), entries.get("length", str(len(content)))]
        if not all(text.isascii() and text.isdigit() and len(text) < 20 for text in numbers):
            raise UnsupportedError(f"tensor {tensor.name!r} has an invalid offset or length")
        offset, length = map(int, numbers)
        return content[offset : offset + length]

    def _file(self, location: str) -> bytes:
        relative = PurePosixPath(location.replace("\\", "/"))
        name = relative.as_posix()
        if name in self.files:
            return self.files[name]
        if not relative.parts or "\0" in name or name == self._model_path.name:
            raise UnsupportedError(f"{location!r} is not a valid name for external data")
        folder = self._model_path.parent
        try:
            if (
                PureWindowsPath(location).anchor
                or ".." in relative.parts
                or not (folder / name).resolve().is_relative_to(folder.resolve())
            ):
                raise UnsupportedError(f"external data {location!r} is outside the model's folder")
            content = read_data_file(folder / name)
        except (InputError, OSError, RuntimeError) as error:  # The last is for a loop of links.
            raise UnsupportedError(
                f"external data: {error}", "keep the model and its data files together"
            ) from None
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise UnsupportedError(
                f"with its external data, the model is over the limit of {MAX_FILE_BYTES >> 20} MB"
            )
        self.files[name] = content
        return content
