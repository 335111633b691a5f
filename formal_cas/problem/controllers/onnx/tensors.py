"""The constants of an ONNX file, from the file itself or from external data beside it."""

import math
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from formal_cas.errors import InputError
from formal_cas.problem.controllers.building.vector import UnsupportedError
from formal_cas.problem.controllers.files import read_data_file
from formal_cas.problem.controllers.limits import (
    MAX_CONSTANT_SIZE,
    MAX_FILE_BYTES,
    MAX_RANK,
    MAX_WIDTH,
)
from formal_cas.problem.controllers.onnx.schema import LIST_STORES, LIST_STORES_OF_OTHER_TYPES

_EXTERNAL_KEYS = {"location", "offset", "length", "checksum"}


def element_type(data_type: int) -> np.dtype[Any]:
    known = data_type in helper.get_all_tensor_dtypes()
    if not known or (dtype := helper.tensor_dtype_to_np_dtype(data_type)).kind in "Oc":
        name = TensorProto.DataType.Name(data_type) if known else data_type
        raise UnsupportedError(f"the type {name} is not one of real numbers", "use float32")
    return dtype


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
        element_type(tensor.data_type)
        if len(shape) > MAX_RANK or min(shape, default=0) < 0:
            raise UnsupportedError(f"{name} has the invalid shape {shape[: MAX_RANK + 1]}")
        if math.prod(filter(None, shape)) > MAX_CONSTANT_SIZE:
            raise UnsupportedError(
                f"{name} has the shape {shape}", f"the width limit is {MAX_WIDTH}, for each layer"
            )
        _check_one_store(tensor, helper.tensor_dtype_to_field(tensor.data_type))
        if tensor.data_location == TensorProto.EXTERNAL:
            raw = self._external(tensor)
            tensor = TensorProto(data_type=tensor.data_type, dims=shape, raw_data=raw)
        try:
            return numpy_helper.to_array(tensor)
        except ValueError:
            raise UnsupportedError(
                f"{name} has too few or too many values for its shape, {shape}"
            ) from None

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
