import onnx
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network
from tests.problem.controllers.graphs import BODY, ROW, model


@pytest.fixture
def external(tmp_path):
    """A model in a folder of its own, with its weights in data/w.bin."""
    path = tmp_path / "model" / "a.onnx"
    (path.parent / "data").mkdir(parents=True)
    options = {"location": "data/w.bin", "size_threshold": 0}
    onnx.save_model(model(ROW, BODY), path, save_as_external_data=True, **options)
    return path


def relocate(path, location):
    proto = onnx.load(path, load_external_data=False)
    for tensor in proto.graph.initializer:
        next(entry for entry in tensor.external_data if entry.key == "location").value = location
    path.write_bytes(proto.SerializeToString())


@pytest.mark.parametrize("location", ["data/w.bin", "./data/w.bin", "data\\w.bin"])
def test_external_data_is_read_and_recorded(load, external, location):
    relocate(external, location)
    loaded = load_network(external)
    assert loaded.network.digest == load(model(ROW, BODY)).network.digest
    assert list(loaded.files) == ["a.onnx", "data/w.bin"]
    assert loaded.files["data/w.bin"] == (external.parent / "data/w.bin").read_bytes()


@pytest.mark.parametrize("location", ["../w.bin", "..\\w.bin", "{outside}", "C:w.bin", "link.bin"])
def test_external_data_stays_in_the_folder(tmp_path, external, location):
    outside = (external.parent / "data/w.bin").rename(tmp_path / "w.bin")
    (external.parent / "link.bin").symlink_to(outside)
    relocate(external, location.format(outside=outside))
    with pytest.raises(InputError, match="outside the model's folder"):
        load_network(external)


def test_external_data_that_is_short_or_missing_is_named(external):
    data = external.parent / "data/w.bin"
    data.write_bytes(data.read_bytes()[:-1])
    with pytest.raises(InputError, match="too few or too many values"):
        load_network(external)
    data.unlink()
    with pytest.raises(InputError, match=r"w\.bin: no such file"):
        load_network(external)


def test_external_data_that_is_a_git_lfs_pointer_is_named(external):
    (external.parent / "data/w.bin").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match=r"w\.bin: this is a Git LFS pointer"):
        load_network(external)


@pytest.mark.parametrize("key", ["offset", "basepath"])
def test_external_data_has_no_repeated_or_unknown_key(external, key):
    proto = onnx.load(external, load_external_data=False)
    proto.graph.initializer[0].external_data.add(key=key, value="0")
    external.write_bytes(proto.SerializeToString())
    with pytest.raises(InputError, match="repeated or unknown key"):
        load_network(external)


@pytest.mark.parametrize(
    "second",
    [
        {"float_data": [0] * 15},
        {"double_data": [0] * 15},
        {"uint64_data": [0]},
        {"string_data": [b"0"]},
        {"data_location": onnx.TensorProto.EXTERNAL},
        {"external_data": [onnx.StringStringEntryProto(key="location", value="w.bin")]},
    ],
    ids=lambda second: next(iter(second)),
)
def test_a_weight_has_one_store(load, second):
    proto = model(ROW, BODY)
    proto.graph.initializer[0].MergeFrom(onnx.TensorProto(**second))
    with pytest.raises(InputError, match="not in the one store"):
        load(proto)


def test_a_constant_that_no_node_uses_may_be_anything(load):
    proto = model(ROW, BODY)
    proto.graph.initializer.add(name="left", data_type=onnx.TensorProto.STRING, dims=[10**9])
    assert load(proto).network.digest == load(model(ROW, BODY)).network.digest
