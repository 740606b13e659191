"""Fine-tuning on a few drives."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from rampsight.datasets.labelled import read_set
from rampsight.datasets.labelled.scores import MaskScores
from rampsight.datasets.simulation.still_sets import write_stills
from rampsight.models import cells
from rampsight.models.architectures import ARCHITECTURES, new_card
from rampsight.models.card import SHIPPED_MODEL
from rampsight.models.weights import Trained, read_weights
from rampsight.training import batches, rehearsal
from rampsight.training.entry_scores import EntryScores
from rampsight.training.history import Check, History
from rampsight.training.learner import Learner
from rampsight.training.lessons import Lesson
from rampsight.training.losses import drift_loss, geometry_drift_loss
from rampsight.training.processes import Processes

CARD = new_card("geometric", (96, 64))
BLANK = Lesson(np.zeros((64, 96, 3), np.uint8), np.zeros((64, 96), np.uint8))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_stills(folder := tmp_path_factory.mktemp("stills"), 100_000, 2, held_out_styles=True)
    return folder


@pytest.fixture
def rehearsed(monkeypatch):
    steps = []
    monkeypatch.setattr(rehearsal.Rehearsal, "draw", lambda self, step, rng: steps.append(step) or BLANK)
    return steps


def moved(cli, folder, run, *options):
    """How far one step takes a layer from the shipped model's."""
    assert cli("train", folder, "--size", "96x64", "--steps", 1, "--out", run, *options).status == 0
    return Trained.load(run).network.logit.weight - read_weights(SHIPPED_MODEL)[1]["logit.weight"]


def test_a_few_drives_are_rehearsed_with_other_places_unless_a_rate_is_given(
    cli, folder, tmp_path, rehearsed
):
    whole = moved(cli, folder, tmp_path / "whole", "--learning-rate", 0.0003)
    assert not rehearsed
    careful = moved(cli, folder, tmp_path / "careful")
    assert rehearsed
    assert careful.abs().max().item() == pytest.approx(0.75 * whole.abs().max().item(), rel=0.02)
    told = moved(cli, folder, tmp_path / "told", "--learning-rate", 0.0003, "--reach", 0.4)
    torch.testing.assert_close(told, 0.4 * whole, atol=1e-6, rtol=0)


def test_with_no_ray_caster_it_says_so_and_still_learns(
    cli, folder, tmp_path, rehearsed, monkeypatch, caplog
):
    monkeypatch.setattr(rehearsal, "find_spec", lambda name: None)
    assert moved(cli, folder, tmp_path / "run").any()
    assert not rehearsed and "cannot rehearse" in caplog.text


def test_a_resumed_run_rehearses_the_same_stills(monkeypatch):
    monkeypatch.setattr(rehearsal, "_VIEWS", (rehearsal.Views.MIXED,))
    begun, resumed = rehearsal.Rehearsal(CARD), rehearsal.Rehearsal(CARD)
    first = begun.draw(0, np.random.default_rng(0))
    later, again = (each.draw(50, np.random.default_rng(0)) for each in (begun, resumed))
    assert later.entries is not None and np.array_equal(later.rgb, again.rgb)
    assert not np.array_equal(later.rgb, first.rgb)


def test_a_rehearsed_view_pulls_only_once_the_network_has_drifted():
    earlier = torch.randn(2, cells.CHANNELS, 4, 6, generator=torch.Generator().manual_seed(0))
    for drift in (0.0, 0.5, -0.5):
        said = (earlier + drift).requires_grad_()
        (drift_loss(said[:, 0], earlier[:, 0]) + geometry_drift_loss(said, earlier)).backward()
        assert torch.all(said.grad * drift > 0) if drift else said.grad.abs().max() < 1e-7


def test_the_labels_of_rehearsed_stills_are_not_learnt(folder, rehearsed):
    views, _, count = batches.Batches(read_set(folder), CARD, 4, (0,), rehearses=True)[0, (), 0]

    def loss(relabelled):
        torch.manual_seed(0)
        learner = Learner(
            ARCHITECTURES["geometric"].blank(), CARD, 1e-3, Processes(torch.device("cpu")), rehearses=True
        )
        labels = views.labels.copy()
        labels[relabelled] = 1
        return learner.learn(views._replace(labels=labels), 0, 0.0, count)[0]

    assert count == len(rehearsed) == 2
    assert loss([]) == loss([0, 1]) != loss([2, 3])


@pytest.mark.parametrize("rehearses", [False, True])
def test_a_few_car_parks_teach_no_slope(folder, rehearsed, rehearses):
    views, _, count = batches.Batches(read_set(folder), CARD, 16, (0,), rehearses=rehearses)[0, (), 0]

    def loss(steeper):
        torch.manual_seed(0)
        network, cpu = ARCHITECTURES["geometric"].blank(), Processes(torch.device("cpu"))
        targets = views.targets.copy()
        targets[:, cells.SLOPE] += steeper
        learner = Learner(network, CARD, 1e-3, cpu, rehearses=rehearses)
        return learner.learn(views._replace(targets=targets), 0, 0.0, count)[0]

    assert views.targets[count:, -1].any() and (loss(0.0) == loss(1.0)) == rehearses


def test_one_held_out_ramp_does_not_choose_a_lucky_step_even_after_a_resume():
    checks = [Check(step, 0.0, MaskScores(iou, iou, 0, 10)) for step, iou in ((1, 0.9), (2, 0.8))]
    chosen, last = (
        History.from_json(History([], checks, keeps_last=each).to_json()) for each in (False, True)
    )
    assert (chosen.best.step, last.best.step, last.checks_since_best) == (1, 2, 0)


def test_an_entry_that_shows_in_few_frames_is_still_drawn_often(folder, monkeypatch):
    frame = next(each for each in read_set(folder) if each.has_ramp and each.geometry.ramps)
    drawn, frames = [], [frame, *[replace(frame, geometry=None)] * 99]
    monkeypatch.setattr(
        batches.Augmenter, "__call__", lambda self, lesson, *_, **__: drawn.append(lesson) or [0] * 4
    )
    batches.Batches(frames, CARD, 400, (0,))[0, (), 0]
    assert np.mean([bool(each.entries) for each in drawn]) == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(("entries", "is_better"), [(2, False), (100, True)])
def test_a_handful_of_entries_cannot_choose_the_step(entries, is_better):
    lucky = Check(1, 0.0, MaskScores(0.7, 0.6, 0, 10), EntryScores(entries, 0, 0))
    later = Check(2, 0.0, MaskScores(0.75, 0.65, 0, 10), EntryScores(entries // 2, entries // 2, 0))
    assert (lucky.merit > later.merit) == is_better
