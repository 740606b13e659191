import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import onnx
import pytest
import torch
from toy_sets import toy_frame

from rampsight.core import InputError
from rampsight.export import export_model, exporter
from rampsight.models.architectures import ARCHITECTURES, new_card
from rampsight.models.card import EntryCalibration
from rampsight.models.weights import Trained, fill, read_weights
from rampsight.perception import Segmenter


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, card = tmp_path_factory.mktemp("run"), new_card("geometric", (192, 128))
    card = card.model_copy(update={"threshold": 0.3, "peak": 0.8, "entries": EntryCalibration(corner=2)})
    images, labels = (each[None] for each in toy_frame(np.random.default_rng(0)))
    torch.manual_seed(0)
    Trained(card, ARCHITECTURES["geometric"].blank(), images, images, labels).save(folder)
    return folder


def test_the_file_describes_itself_and_gives_its_weights_back(run, tmp_path):
    export_model(run, tmp_path / "m.onnx", threshold=0.4)
    card = Segmenter(tmp_path / "m.onnx").card
    assert (card.version, card.size, card.mean, card.threshold) == (1, (192, 128), (127, 127, 127), 0.4)
    assert (card.peak, card.entries.corner) == (0.8, 2)
    weights = read_weights(tmp_path / "m.onnx")[1]
    torch.testing.assert_close(weights, dict(Trained.load(run).network.state_dict()), rtol=0, atol=0)


def test_int8_is_smaller_and_is_measured_beside_float32(cli, run, tmp_path):
    result = json.loads(cli("export", run, "--out", tmp_path / "m.onnx", "--int8", "--json").out)
    exact, quantised = result["models"]
    assert exact["difference"] < quantised["difference"] < 0.3
    assert quantised["size_bytes"] == (tmp_path / "m.onnx").stat().st_size < exact["size_bytes"] / 2
    graph = onnx.load(tmp_path / "m.onnx").graph
    constants = {each.name: onnx.numpy_helper.to_array(each) for each in graph.initializer}
    zero_points = [constants[node.input[2]] for node in graph.node if node.op_type == "DequantizeLinear"]
    assert zero_points and all(
        each.dtype == np.int8 and not each.any() for each in zero_points
    )  # for TensorRT
    with pytest.raises(InputError, match="quantised"):
        read_weights(tmp_path / "m.onnx")


def test_an_export_that_differs_from_pytorch_leaves_the_earlier_file(cli, run, tmp_path, monkeypatch):
    def skewed(trained, to_onnx=exporter._to_onnx):
        model = to_onnx(trained)
        bias = next(each for each in model.graph.initializer if each.name.endswith("logit.bias"))
        bias.CopyFrom(onnx.numpy_helper.from_array(np.zeros(1, np.float32), bias.name))
        return model

    assert cli("export", run, "--out", tmp_path / "m.onnx").status == 0
    assert Segmenter(tmp_path / "m.onnx").card.threshold == 0.3
    earlier = (tmp_path / "m.onnx").read_bytes()
    monkeypatch.setattr(exporter, "_to_onnx", skewed)
    assert "differs from PyTorch" in cli("export", run, "--out", tmp_path / "m.onnx").err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [earlier]


def test_a_file_that_is_not_our_model_is_not_replaced(cli, run, tmp_path):
    (tmp_path / "m.onnx").write_text("mine")
    assert cli("export", run, "--out", tmp_path / "m.onnx").status == 2
    assert (tmp_path / "m.onnx").read_text() == "mine"


def test_a_network_that_learnt_no_entries_takes_and_gives_what_a_mask_model_does(run, tmp_path):
    trained = Trained.load(run)
    replace(trained, card=trained.card.model_copy(update={"entries": None})).save(tmp_path)
    export_model(tmp_path, tmp_path / "m.onnx")
    graph = onnx.load(tmp_path / "m.onnx").graph
    assert [each.name for each in (*graph.input, *graph.output)] == ["image", "probability"]
    fill(ARCHITECTURES["geometric"].blank(), read_weights(tmp_path / "m.onnx")[1], tmp_path)


def test_no_run_is_opened_by_a_pytorch_that_could_run_code_from_it(cli, run, tmp_path, monkeypatch):
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.9.1"))
    outcome = cli("export", run, "--out", tmp_path / "m.onnx")
    assert outcome.status == 2 and "Install torch 2.10" in outcome.err


def test_a_run_that_holds_more_than_tensors_is_refused(cli, run, tmp_path):
    content = torch.load(run / "best.pt", weights_only=True)
    torch.save({**content, "object": Fraction(1, 3)}, tmp_path / "best.pt")
    outcome = cli("export", tmp_path, "--out", tmp_path / "m.onnx")
    assert outcome.status == 2 and "more than tensors" in outcome.err
