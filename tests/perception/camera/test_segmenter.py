import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

from rampsight.core import InputError
from rampsight.models.card import ModelCard
from rampsight.perception import Segmenter

CARD = ModelCard(architecture="redness", width=64, height=32, mean=(100, 0, 0), std=(10, 1, 1))


def write_model(path, metadata, weights=(1.0, 0.0, 0.0)):
    """A network that takes whatever is redder than 100 for a ramp."""
    nodes = [
        helper.make_node("Conv", ["image", "w"], ["x"]),
        helper.make_node("Sigmoid", ["x"], ["probability"]),
    ]
    image = helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 3, 32, 64])
    probability = helper.make_tensor_value_info("probability", TensorProto.FLOAT, [1, 1, 32, 64])
    kernel = helper.make_tensor("w", TensorProto.FLOAT, [1, 3, 1, 1], weights)
    graph = helper.make_graph(nodes, "redness", [image], [probability], [kernel])
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def test_the_mask_has_the_images_size_and_follows_the_models_card(tmp_path):
    segmenter = Segmenter(write_model(tmp_path / "m.onnx", CARD.to_metadata()), provider="cpu")
    rgb = np.full((256, 512, 3), (80, 200, 200), np.uint8)
    rgb[128:, :256, 0] = 120
    mask = segmenter.segment(rgb).mask
    assert set(np.unique(mask)) == {0, 255}
    assert np.mean((mask > 0) != (rgb[..., 0] > 100)) < 0.001
    assert segmenter.provider == "CPUExecutionProvider"


def test_a_faint_region_counts_only_if_part_of_it_reaches_the_peak(tmp_path):
    card = CARD.model_copy(update={"peak": 0.99})
    rgb = np.zeros((32, 64, 3), np.uint8)
    rgb[8:24, 4:24, 0] = rgb[8:24, 40:60, 0] = 120
    rgb[16, 10, 0] = 200
    mask = Segmenter(write_model(tmp_path / "m.onnx", card.to_metadata())).segment(rgb).mask
    assert mask[8:24, 4:24].all() and not mask[:, 24:].any()


@pytest.mark.parametrize(
    ("metadata", "weights", "cause"),
    [
        ({}, (1, 0, 0), "not a RampSight model"),
        ({"rampsight": '{"version": 2}'}, (1, 0, 0), "format 2"),
        (CARD.model_copy(update={"width": 96}).to_metadata(), (1, 0, 0), "does not take the input"),
        (CARD.to_metadata(), (np.nan, 0, 0), "is damaged"),
    ],
)
def test_a_foreign_model_is_refused_with_its_cause(tmp_path, metadata, weights, cause):
    with pytest.raises(InputError, match=cause):
        Segmenter(write_model(tmp_path / "m.onnx", metadata, weights))


@pytest.mark.parametrize("kept", [0, 100])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kept):
    path = write_model(tmp_path / "m.onnx", CARD.to_metadata())
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="is damaged"):
        Segmenter(path)


def test_a_provider_that_is_not_installed_is_an_error():
    with pytest.raises(InputError, match="Choose from auto, cpu"):
        Segmenter(provider="abacus")
