import json
from pathlib import Path

import numpy as np
import pytest
import timm
import torch
from safetensors.torch import save_file
from toy_sets import QUICK, toy_frame, write_toy_set

from rampsight.datasets.labelled import UNKNOWN, SetWriter, read_set
from rampsight.models.architectures import new_card
from rampsight.models.card import SHIPPED_MODEL
from rampsight.models.weights import Trained, read_weights
from rampsight.reports.page import Page
from rampsight.training import trainer
from rampsight.training.augment import Augmenter
from rampsight.training.batches import Batches
from rampsight.training.learner import Learner
from rampsight.training.lessons import Lesson
from rampsight.training.losses import ramp_loss
from rampsight.training.mining import hard_frames
from rampsight.training.split import Split, drives_of, split_sets, spread


@pytest.fixture(scope="module")
def toys(tmp_path_factory):
    return write_toy_set(tmp_path_factory.mktemp("toys"))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(trainer, "report", lambda *arguments: Page("Training", "", []))


def test_it_learns_ramps_of_unseen_drives_and_fine_tuning_starts_there(cli, toys, tmp_path, no_report):
    options = (toys, *QUICK, "--learning-rate", 0.001, "--checks", 1, "--json", "--out")
    first = json.loads(cli("train", *options, tmp_path / "a", "--steps", 50).out)
    assert first["held_out"] and first["scores"]["iou"] > 0.6 and first["scores_before"]["iou"] < 0.5
    second = json.loads(
        cli("train", *options, tmp_path / "b", "--steps", 1, "--start-from", tmp_path / "a").out
    )
    assert second["scores_before"]["iou"] == pytest.approx(first["scores"]["iou"], abs=0.01)


def test_a_killed_run_resumes_to_the_same_weights(cli, toys, tmp_path, monkeypatch, no_report):
    command = ("train", toys, *QUICK, "--steps", 6, "--checks", 2, "--out")
    cli(*command, tmp_path / "whole")
    learn, steps = Learner.learn, []

    def dying(self, batch, step, *rest):
        steps.append(step)
        if len(steps) == 5:
            raise SystemExit(137)
        return learn(self, batch, step, *rest)

    monkeypatch.setattr(Learner, "learn", dying)
    assert [cli(*command, tmp_path / "cut").status for _ in range(2)] == [137, 0]
    assert steps == [0, 1, 2, 3, 4, 3, 4, 5]
    whole, cut = (torch.load(tmp_path / run / "checkpoint.pt", weights_only=True) for run in ("whole", "cut"))
    torch.testing.assert_close(whole["learner"]["average"], cut["learner"]["average"], rtol=0, atol=0)
    assert "another seed" in cli(*command, tmp_path / "cut", "--seed", 1).err


def test_one_drive_moves_a_model_only_halfway_unless_a_rate_is_given(cli, tmp_path, no_report):
    command = ("train", write_toy_set(tmp_path / "set", drives=1, frames=21), *QUICK, "--steps", 1, "--out")
    cli(*command, tmp_path / "half")
    cli(*command, tmp_path / "whole", "--learning-rate", 0.0003)
    half, whole = (Trained.load(tmp_path / run).network.logit.weight for run in ("half", "whole"))
    first = read_weights(SHIPPED_MODEL)[1]["logit.weight"]
    assert not torch.equal(whole, first)
    torch.testing.assert_close(half - first, (whole - first) / 2, atol=1e-6, rtol=0)


def test_the_time_budget_ends_a_run(cli, toys, tmp_path, no_report):
    outcome = json.loads(cli("train", toys, *QUICK, "--minutes", 1e-6, "--out", tmp_path, "--json").out)
    assert outcome["steps"] == 1
    assert Trained.load(tmp_path).card.size == (96, 64)


def test_a_run_that_stops_improving_ends_early(cli, toys, tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(Learner, "learn", lambda self, batch, *rest: (1.0, np.zeros(len(batch.rgb))))
    monkeypatch.setattr(Learner, "predict", lambda self, images, rays: (np.ones(images.shape[:3]), None))
    options = ("--steps", 10, "--patience", 2, "--out", tmp_path, "--json")
    outcome = json.loads(cli("train", toys, *QUICK, *options).out)
    assert (outcome["steps"], outcome["best_step"], outcome["stopped_early"]) == (3, 1, True)


def test_a_result_that_is_worse_than_its_start_says_so(cli, tmp_path, monkeypatch):
    rng, answers = np.random.default_rng(0), iter([lambda images: images[..., 0] / 220])
    with SetWriter(tmp_path / "set") as writer:
        for drive in "ab":
            writer.add(drive, 0.0, *toy_frame(rng))

    def predict(self, images, rays):
        return next(answers, lambda images: np.zeros(images.shape[:3]))(images), None

    monkeypatch.setattr(Learner, "predict", predict)
    said = cli("train", tmp_path / "set", *QUICK, "--steps", 1, "--out", tmp_path / "run").out
    assert "is worse than the model" in said and "0 of 0" not in said
    assert "is worse than the model" in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.parametrize("name", ["report.html", "run.json", "best.pt"])
def test_a_users_file_in_the_runs_folder_stays(cli, toys, tmp_path, name):
    (tmp_path / name).write_text("mine")
    outcome = cli("train", toys, *QUICK, "--steps", 1, "--out", tmp_path)
    assert outcome.status == 2 and name in outcome.err and (tmp_path / name).read_text() == "mine"


def test_the_baseline_trains_exports_and_is_trained_on(cli, toys, tmp_path, no_report):
    model, options = tmp_path / "m.onnx", (toys, *QUICK, "--steps", 1, "--out")
    theirs = timm.create_model("mobilenetv3_large_100").state_dict()
    save_file(theirs, tmp_path / "model.safetensors")
    start = ("--architecture", "lraspp", "--start-from", tmp_path, "--learning-rate", 1e-7)
    assert cli("train", *options, tmp_path / "a", *start).status == 0
    last = Trained.load(tmp_path / "a").network.backbone["16"][0].weight
    torch.testing.assert_close(last, theirs["blocks.6.0.conv.weight"], atol=1e-4, rtol=0)
    assert "lraspp" in cli("export", tmp_path / "a", "--out", model).out
    assert cli("train", *options, tmp_path / "b", "--start-from", model).status == 0
    assert Trained.load(tmp_path / "b").card.architecture == "lraspp"


@pytest.mark.parametrize("seed", range(3))
def test_no_drive_is_on_both_sides_of_a_split(toys, seed):
    split = split_sets([toys], [], seed)
    assert not drives_of(split.training) & drives_of(split.validation)
    assert (len(split.training), len(split.validation)) == (8, 4)


def test_of_a_single_drive_a_whole_ramp_is_held_out_with_a_gap_around_it(tmp_path):
    rng, ramps_s = np.random.default_rng(0), [*range(12), *range(20, 26), *range(34, 46)]
    with SetWriter(tmp_path) as writer:
        for time_s in range(46):
            writer.add("drive", float(time_s), *toy_frame(rng, has_ramp=time_s in ramps_s))
    split = split_sets([tmp_path], [], 0)
    held_s, trained_s = (
        np.array([each.time_s for each in side]) for side in (split.validation, split.training)
    )
    assert split.held_out and {each.time_s for each in split.validation if each.has_ramp} == set(
        range(20, 26)
    )
    assert np.abs(held_s[:, None] - trained_s).min() > 2 and len(trained_s) > 30


def test_a_lone_ramp_gives_up_its_end_unless_an_older_run_began_without(tmp_path):
    folder = write_toy_set(tmp_path, drives=1, frames=21)
    split = split_sets([folder], [], 0)
    assert [each.time_s for each in split.validation] == [16, 17, 18, 19] and len(split.training) == 14
    frames = read_set(folder)
    older = Split(frames, spread(spread(frames, 40), 200))
    assert len(split_sets([folder], [], 0, None, older.digest).training) == 21


def test_negatives_that_fooled_the_network_are_drawn_more_often(tmp_path):
    frames = read_set(write_toy_set(tmp_path, drives=100, frames=1))
    frames += read_set(write_toy_set(tmp_path / "ramps", drives=1))
    batches = Batches(frames, new_card("fast", (96, 64)), 8, (0,))
    hard = hard_frames([[10, frame] for frame in range(40)] + [[99, 77]], 100)
    drawn = np.concatenate([batches[step, hard, 0][1] for step in range(60)])
    assert hard == tuple(range(40)) and np.mean(drawn[drawn >= 0] < 40) == pytest.approx(0.64, abs=0.09)


def test_resnet18_starts_from_a_folder_of_weights_and_exports(cli, toys, tmp_path, no_report):
    weights = timm.create_model("resnet18").state_dict()
    save_file(weights, tmp_path / "model.safetensors")
    options = ("--architecture", "resnet18", "--start-from", tmp_path, "--steps", 1, "--learning-rate", 1e-6)
    assert cli("train", toys, *QUICK, *options, "--out", tmp_path / "run").status == 0
    first = Trained.load(tmp_path / "run").network.backbone.conv1.weight
    torch.testing.assert_close(first, weights["conv1.weight"], atol=1e-4, rtol=0)
    assert "resnet18" in cli("export", tmp_path / "run", "--out", tmp_path / "m.onnx").out


def test_weights_that_cannot_be_fetched_exit_2_with_the_way_round(cli, toys, tmp_path, monkeypatch):
    def offline(name, file):
        raise ConnectionError(name)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", offline)
    outcome = cli("train", toys, "--start-from", "imagenet", "--out", tmp_path)
    assert outcome.status == 2 and "tf_efficientnet_lite0" in outcome.err and "folder" in outcome.err


def test_a_few_frames_of_one_drive_are_not_passed_off_as_held_out(tmp_path, caplog):
    assert not split_sets([write_toy_set(tmp_path, drives=1)], [], 0).held_out
    assert "say nothing about new drives" in caplog.text


def test_unknown_pixels_teach_nothing():
    logits = torch.zeros(1, 1, 3, requires_grad=True)
    ramp_loss(logits, torch.tensor([[[0, 1, UNKNOWN]]])).backward()
    assert logits.grad.sign().flatten().tolist() == [1, -1, 0]


def test_augmentation_moves_the_labels_with_the_image():
    rng, augment = np.random.default_rng(0), Augmenter()
    views = [augment(Lesson(*toy_frame(rng)), (128, 64), rng)[::2] for _ in range(40)]
    contrasts = [rgb[labels == 1].mean() - rgb[labels == 0].mean() for rgb, labels in views if 1 in labels]
    assert len(contrasts) > 35 and np.median(contrasts) > 120
    assert {int(value) for _, labels in views for value in np.unique(labels)} <= {0, 1, UNKNOWN}


def test_each_change_of_look_throws_its_own_dice():
    """With shared dice, the rarer a change was, the more surely it came with all the others."""
    rng, augment = np.random.default_rng(0), Augmenter()
    applied = []
    for _ in range(60):
        for change in augment._appearance.transforms:
            change.params = {}
        augment(Lesson(*toy_frame(rng)), (128, 64), rng)
        applied.append({type(change).__name__ for change in augment._appearance.transforms if change.params})
    assert any("_Glare" in each and "RandomGamma" not in each for each in applied)
    assert any("RandomGamma" in each and "_Glare" not in each for each in applied)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--architecture", "slow"), "Choose from: geometric, fast, lraspp"),
        (("--size", "100x60"), "multiples of 32"),
        (("--size", "big"), "size"),
        (("--minutes", 0), "minutes"),
        (("--device", "abacus"), "is not present"),
        (("--start-from", Path(__file__)), "is damaged"),
        (("--val", "nowhere"), "does not exist"),
    ],
)
def test_a_wrong_option_exits_2_with_its_cause(cli, toys, tmp_path, options, cause):
    outcome = cli("train", toys, "--out", tmp_path, *options)
    assert outcome.status == 2 and cause in outcome.err
