"""From the simulator's stills to a network's targets, and from those back to the ramps."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from rampsight.core import Rig
from rampsight.datasets.labelled import read_set
from rampsight.datasets.simulation.still_sets import write_stills
from rampsight.datasets.simulation.stills import _Place, stills
from rampsight.datasets.simulation.viewpoints import Views
from rampsight.models import cells
from rampsight.models.architectures import ARCHITECTURES, new_card
from rampsight.models.card import EntryCalibration
from rampsight.models.fast import FastNet
from rampsight.models.weights import fill
from rampsight.perception import CameraDetector, Segmentation
from rampsight.perception.camera.entries import entry_lines
from rampsight.training import entry_scores
from rampsight.training.augment import Augmenter
from rampsight.training.entry_scores import Matches
from rampsight.training.lessons import WEIGHT, Lesson
from rampsight.training.losses import geometry_loss

CARD = new_card("geometric")
MIRROR = np.array([[-1, 0, CARD.width - 1], [0, 1, 0], [0, 0, 1.0]])


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    write_stills(folder := tmp_path_factory.mktemp("stills"), 100_000, 2, held_out_styles=True)
    shown = [each for each in read_set(folder) if len(each.geometry.ramps) == 1]
    return [each for each in shown if len(each.geometry.ramps[0].entry_px[0]) == 25]


def targets_of(lesson, warp):
    return lesson.targets(warp, lesson.labels[:, :: int(warp[0, 0])], lesson.rays(warp, CARD.size))


def perfect(targets):
    """What a network says that has learnt these targets."""
    said = np.full((cells.CHANNELS, *targets.shape[1:]), -4, np.float32)
    said[:WEIGHT] = targets[:WEIGHT]
    said[:3] = np.where(targets[:3] == 1, 9, -9)
    return said


@pytest.mark.parametrize("warp", [np.eye(3), MIRROR], ids=["as taken", "mirrored"])
def test_a_network_that_meets_its_targets_gives_the_labelled_ramps(frames, warp):
    assert len(frames) > 2
    for frame in frames:
        geometry, side = frame.geometry, warp[0, 0]
        lines = entry_lines(perfect(targets_of(Lesson.of(frame, CARD), warp)), EntryCalibration())
        lens = geometry.lens.model_dump()
        lens["cx"] = lens["cx"] if side > 0 else lens["width"] - 1 - lens["cx"]
        rpy_deg = np.multiply(geometry.rpy_deg, (side, 1, side)).tolist()
        rig = Rig().updated({"camera": {"xyz_m": geometry.xyz_m, "rpy_deg": rpy_deg, "intrinsics": lens}})
        seen = Segmentation(np.zeros(CARD.size[::-1], np.float32), frame.size, entries=lines)
        (ramp,), (true,) = CameraDetector(rig).detect(seen), geometry.ramps
        assert ramp.entry_m == pytest.approx(np.multiply(true.entry_m, (1, side, 1)), abs=0.1)
        assert (ramp.heading_deg, ramp.angle_deg) == pytest.approx(
            (side * true.heading_deg, true.angle_deg), abs=1
        )


def test_a_second_line_on_one_entry_does_not_flatter_the_calibration(frames, monkeypatch):
    lessons = [Lesson.of(frame, CARD) for frame in frames]
    said = np.array([perfect(targets_of(each, np.eye(3))) for each in lessons])
    once = Matches(said, lessons).calibration(EntryCalibration())
    monkeypatch.setattr(entry_scores, "entry_lines", lambda *arguments: entry_lines(*arguments) * 2)
    assert Matches(said, lessons).calibration(EntryCalibration()) == once


def test_the_calibration_widens_sigmas_that_are_too_small_and_doubts_lines_that_are_false(frames):
    lessons = [Lesson.of(frame, CARD) for frame in frames * 8]
    said = np.array([perfect(targets_of(each, np.eye(3))) for each in lessons])
    said[:, cells.SLOPE] += 4 * np.exp(-4)
    blank = [Lesson(each.rgb, each.labels, None, each.horizon, ()) for each in lessons]
    right, wrong = (Matches(said, each) for each in (lessons, blank))
    assert (right.scores().f1, wrong.scores().false) == (1, len(lessons))
    assert (
        right.calibration(EntryCalibration()).slope > 2.5 > 1 > right.calibration(EntryCalibration()).corner
    )
    assert entry_lines(said[0], wrong.calibration(EntryCalibration()))[0].probability < 0.2


def test_a_set_of_plain_masks_teaches_the_cells_nothing(frames):
    lesson = Lesson.of(frames[0], CARD)
    said = torch.zeros(1, cells.CHANNELS, 28, 48, requires_grad=True)
    targets = targets_of(Lesson(lesson.rgb, lesson.labels), np.eye(3))
    geometry_loss(said, torch.from_numpy(targets)[None]).backward()
    assert not said.grad.any()


def test_the_geometric_network_takes_over_a_mask_networks_weights():
    earlier, network = FastNet().state_dict(), ARCHITECTURES["geometric"].blank()
    fill(network, earlier, "earlier")
    torch.testing.assert_close({name: network.state_dict()[name] for name in earlier}, dict(earlier))


def test_some_views_lack_the_horizon_but_never_a_hard_negative(frames):
    rng, augment, lesson = np.random.default_rng(0), Augmenter(), Lesson.of(frames[0], CARD)
    usual, hard = (
        [augment(lesson, (64, 64), rng, keeps_horizon=keeps).rays.any() for _ in range(20)]
        for keeps in (False, True)
    )
    assert all(hard) and 10 < sum(usual) < 20


def test_paint_changes_only_the_road_and_a_photo_tells_no_horizon():
    bare, painted = (next(stills(60_001, ["flat"], Views.PHOTOS, share)) for share in (0, 1))
    changed = (bare.rgb != painted.rgb).any(axis=2)
    assert changed.any() and not changed[(bare.labels == 0) & (bare.floor == 0)].any()
    assert np.array_equal(bare.labels, painted.labels) and painted.geometry is None


def test_aisles_are_seen_on_the_way_up_and_on_the_way_down():
    place = _Place(150_001, np.random.default_rng(0), Views.AISLES)
    assert sorted(np.sign(way_m[-1, 2] - way_m[0, 2]) for way_m in place._viewpoints.routes_m) == [-1, 1]


def test_in_traffic_a_car_is_often_just_ahead_and_stands_on_the_road():
    rng = np.random.default_rng(0)
    place, gaps_m = _Place(60_000, rng, Views.TRAFFIC), []
    for _ in range(60):
        foot_from_plan = (foot := place._viewpoints.draw(rng)[0]).inverse()
        places_m = foot_from_plan.apply([each.translation for each in place._traffic(foot, rng)])
        gaps_m.append(np.linalg.norm((places_m - (8, 0, 0)) * (1, 1, 4), axis=1).min())
    assert 0.15 < np.mean(np.less(gaps_m, 5)) < 0.6


def test_a_crest_is_taught_only_from_nearer_than_a_foot(frames):
    frame = frames[0]
    (ramp,) = frame.geometry.ramps
    far = {"left_m": ((24, 2, 0), (30, 2, 0)), "right_m": ((24, -2, 0), (30, -2, 0))}
    ramps = tuple(ramp.model_copy(update=far | {"angle_deg": each}) for each in (8, -8))
    lesson = Lesson.of(replace(frame, geometry=frame.geometry.model_copy(update={"ramps": ramps})), CARD)
    assert [each.is_taught for each in lesson.entries] == [True, False]
