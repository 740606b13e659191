"""Other tools' models, against the masks that PyTorch itself gives."""

import shlex
import warnings

import cv2
import numpy as np
import pytest
import torch
from torch import nn
from torchvision.models.segmentation import lraspp_mobilenet_v3_large
from torchvision.transforms.functional import normalize, to_tensor

from rampsight.export import wrap_model
from rampsight.perception import Segmenter

WIDTH, HEIGHT = 96, 64
RGB = cv2.resize(np.random.default_rng(1).integers(0, 256, (8, 12, 3), np.uint8), (WIDTH, HEIGHT))
PIXELS = torch.from_numpy(RGB)[None]
IMAGENET = normalize(to_tensor(RGB), (0.485, 0.456, 0.406), (0.229, 0.224, 0.225))[None]


class Theirs(nn.Module):
    """A small network between any two functions."""

    def __init__(self, classes, before=lambda x: x, after=lambda x: x, stride=1):
        super().__init__()
        torch.manual_seed(0)
        self.before, self.after = before, after
        self.convolution = nn.Conv2d(3, classes, 3, stride, padding=1, bias=False)

    def forward(self, pixels):
        return self.after(self.convolution(self.before(pixels)))


def saved(network, example, folder, opset=17, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = folder / "their model.onnx"
        torch.onnx.export(network.eval(), (example,), path, opset_version=opset, dynamo=False, **options)
    return path


def assert_same_mask(model, theirs):
    theirs = theirs.squeeze().numpy()
    assert 0.02 < theirs.mean() < 0.98 and np.mean((Segmenter(model).segment(RGB).mask > 0) != theirs) < 0.001


@torch.no_grad()
def test_a_torchvision_model_of_any_size_gives_its_own_mask_and_runs(cli, tmp_path):
    torch.manual_seed(0)
    network = lraspp_mobilenet_v3_large(weights=None, weights_backbone=None, num_classes=5)
    for layer in (each for each in network.modules() if isinstance(each, nn.BatchNorm2d)):
        layer.momentum = 1.0
    network(torch.cat([IMAGENET, IMAGENET.flip(3)]))  # untrained statistics would give one class everywhere
    axes = {"input_names": ["image"], "dynamic_axes": {"image": {0: "n", 2: "h", 3: "w"}}}
    theirs, ours = saved(network, IMAGENET, tmp_path, **axes), tmp_path / "ours.onnx"
    outcome = cli("export", theirs, "--class", 3, "--size", f"{WIDTH}x{HEIGHT}", "--out", ours)
    assert "5 plane(s) of rival logits" in outcome.out, outcome.err
    assert_same_mask(ours, network(IMAGENET)["out"].argmax(1) == 3)
    cv2.imwrite(str(tmp_path / "photo.png"), RGB[..., ::-1])
    assert cli("run", tmp_path / "photo.png", "--model", ours, "--out", tmp_path / "out").status == 0
    written = cv2.imread(str(tmp_path / "out/masks/photo.png"), cv2.IMREAD_GRAYSCALE)
    assert np.array_equal(written, Segmenter(ours).segment(RGB).mask)


def from_last(pixels):
    return pixels.float().permute(0, 3, 1, 2) / 127.5 - 1


def larger(logits):
    return nn.functional.interpolate(logits, (HEIGHT, WIDTH), mode="bilinear")


CASES = {  # the network, its input, our options, and its users' way to a mask
    "channels last, bytes in, softmax out": (
        Theirs(4, from_last, lambda x: x.softmax(1).permute(0, 2, 3, 1)),
        PIXELS,
        ["--class", 2],
        lambda out: out.argmax(3) == 2,
    ),
    "a quarter of the size, two classes": (
        Theirs(4, stride=4),
        IMAGENET,
        ["--class", 0, "--class", 2, "--mean", "0.485,0.456,0.406", "--std", "[0.229, 0.224, 0.225]"],
        lambda out: larger(out).argmax(1) % 2 == 0,
    ),
    "one logit": (Theirs(1), from_last(PIXELS), ["--normalise", "signed"], lambda out: out > 0),
    "one probability": (Theirs(1, after=torch.sigmoid), IMAGENET, [], lambda out: out > 0.5),
    "several labels a pixel": (
        Theirs(3),
        IMAGENET,
        ["--class", 1, "--activation", "sigmoid"],
        lambda out: out[:, 1] > 0,
    ),
    "class numbers": (Theirs(4, after=lambda x: x.argmax(1)), IMAGENET, ["--class", 1], lambda out: out == 1),
    "an auxiliary head": (
        Theirs(3, after=lambda x: (x, -x)),
        IMAGENET,
        ["--class", 1],
        lambda out: out[0].argmax(1) == 1,
    ),
    "no batch, blue first": (
        Theirs(2),
        (PIXELS[0].flip(2) - torch.tensor([104.0, 117, 143])).permute(2, 0, 1),
        ["--class", 1, "--bgr", "--mean", "104,117,143", "--std", 1],
        lambda out: out.argmax(0) == 1,
    ),
}


@torch.no_grad()
@pytest.mark.parametrize("opset", [11, 18])
@pytest.mark.parametrize("case", CASES)
def test_a_wrapped_model_gives_its_own_mask(cli, tmp_path, case, opset):
    network, example, options, mask_of = CASES[case]
    outcome = cli(
        "export", saved(network, example, tmp_path, opset), *options, "--out", tmp_path / "ours.onnx"
    )
    assert outcome.status == 0, outcome.err
    assert_same_mask(tmp_path / "ours.onnx", mask_of(network(example)))


def test_an_unwrapped_model_is_answered_with_a_command_that_works(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "photo.png"), RGB)
    theirs = saved(Theirs(2), IMAGENET, tmp_path)
    said = cli("run", tmp_path / "photo.png", "--model", theirs, "--out", tmp_path / "out").err
    words = shlex.split(said[said.index("rampsight export") :].replace("--class N", "--class 1"))
    assert cli(*words[1:]).status == 0 and Segmenter(words[-1]).card.size == (WIDTH, HEIGHT)


@pytest.mark.parametrize(
    ("network", "options", "said"),
    [
        (Theirs(3), [], "gives classes 0 to 2"),
        (Theirs(3), ["--class", 3], "gives classes 0 to 2"),
        (Theirs(3), ["--class", "ramp"], "give numbers"),
        (Theirs(3), ["--class", 1, "--size", "64x64"], "takes only pictures of 96×64"),
        (Theirs(3), ["--class", 1, "--activation", "none"], "outside 0 to 1"),
        (Theirs(3), ["--class", 1, "--int8"], "does not apply"),
        (Theirs(3, after=lambda x: x.flatten(2)), ["--class", 1], "evaluate --masks"),
    ],
)
def test_what_cannot_be_wrapped_is_refused_with_the_cause(cli, tmp_path, network, options, said):
    outcome = cli("export", saved(network, IMAGENET, tmp_path), *options, "--out", tmp_path / "ours.onnx")
    assert outcome.status == 2 and said in outcome.err and not (tmp_path / "ours.onnx").exists()


def test_a_wrapper_that_changes_the_mask_is_not_written(cli, tmp_path, monkeypatch):
    from rampsight.export import wrapping

    real = wrapping.adapted
    monkeypatch.setattr(wrapping, "adapted", lambda *parts, is_bgr: real(*parts, is_bgr=True))
    outcome = cli("export", saved(Theirs(1), IMAGENET, tmp_path), "--out", tmp_path / "ours.onnx")
    assert "gives another mask" in outcome.err and not (tmp_path / "ours.onnx").exists()


def test_their_model_is_never_overwritten_but_our_own_is(cli, tmp_path):
    theirs = saved(Theirs(1), IMAGENET, tmp_path)
    before = theirs.read_bytes()
    assert cli("export", theirs, "--out", theirs).status == 2 and theirs.read_bytes() == before
    for threshold in (0.4, 0.6):
        wrap_model(theirs, out=tmp_path / "ours.onnx", threshold=threshold)
    assert Segmenter(tmp_path / "ours.onnx").card.threshold == 0.6
