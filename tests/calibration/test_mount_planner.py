import json

import numpy as np
import pytest

from rampsight.calibration.lidar.planner import Plan, Site, recommended_deg
from rampsight.core.beams import BEAM_TABLES_DEG
from rampsight.datasets.simulation.materials import draw_palette
from rampsight.datasets.simulation.mesh import Mesh


@pytest.mark.parametrize(
    ("lidar", "pitch_deg", "angle_deg"), [("vlp32c", 0, 7.2), ("bpearl", 20, 12), ("vlp16", 6, -8)]
)
def test_beams_land_where_the_ray_caster_puts_them(lidar, pitch_deg, angle_deg):
    site, mesh = Site(angle_deg=angle_deg), Mesh()
    profile_m = [(-90, 0), (site.distance_m, 0), site.crest_m, (90, site.crest_m[1])]
    grid_m = [[(x_m, y_m, z_m) for y_m in (-90, 90)] for x_m, z_m in profile_m]
    mesh.sheet(grid_m, draw_palette(np.random.default_rng(0)).floor)
    mesh.lamps([(0, 0, 3)], [1.0])
    rays = Plan.of(BEAM_TABLES_DEG[lidar], site).turned(pitch_deg).reshape(-1, 3)
    hits, landings_m = mesh.scene().cast((0, 0, site.height_m), rays), site.landings_m(rays)
    is_near = np.abs(landings_m[:, :2]).max(axis=1) < 90
    assert np.array_equal(is_near, hits.faces >= 0)
    assert np.abs(hits.points_m - landings_m)[is_near].max() < 1e-3


def test_the_papers_pitches_follow_from_its_evenly_spaced_beams():
    even, bpearl, real = (
        recommended_deg(Plan.of(table, Site()).rings_at_foot())
        for table in (np.linspace(-25, 15, 32), BEAM_TABLES_DEG["bpearl"], BEAM_TABLES_DEG["vlp32c"])
    )
    assert even == 0 and bpearl == pytest.approx(20, abs=2)
    assert real == pytest.approx(6, abs=1)


def test_the_command_reads_a_file_of_beams_and_draws_them(cli, tmp_path):
    (tmp_path / "beams.txt").write_text("-1, 0, 1")
    result = json.loads(cli("mount", "--lidar", tmp_path / "beams.txt", "--out", tmp_path, "--json").out)
    assert [each["rings_at_foot"] for each in result["coverage"]] == [3, 0]
    assert (tmp_path / "report.html").read_text().count("image/svg") == 3


def test_a_lidar_under_the_floor_is_refused(cli):
    outcome = cli("mount", "--height", "-1")
    assert outcome.status == 2 and "height_m" in outcome.err
