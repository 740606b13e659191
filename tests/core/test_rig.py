import pytest

from rampsight.core import InputError, Rig

LENS = {"width": 1280, "height": 720, "fx": 520, "fy": 520, "cx": 631, "cy": 352}


def load(tmp_path, text, **options):
    (tmp_path / "rig.yaml").write_text(text)
    return Rig.load(tmp_path / "rig.yaml", **options)


def test_a_saved_rig_loads_unchanged(tmp_path):
    rig = Rig().updated({"lidar": {"xyz_m": [1, 0, 2]}, "camera": {"intrinsics": LENS}})
    rig.save(tmp_path / "rig.yaml")
    assert Rig.load(tmp_path / "rig.yaml") == rig


def test_a_file_overrides_a_recording_key_by_key(tmp_path):
    recorded = Rig().updated({"camera": {"xyz_m": [1, 0, 2], "intrinsics": LENS}})
    camera = load(tmp_path, "version: 1\ncamera: {intrinsics: {fx: 600}}", over=recorded).camera
    assert (camera.xyz_m, camera.intrinsics.fx, camera.intrinsics.fy) == ((1, 0, 2), 600, 520)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 1\nlidar: {xyz: [0, 0, 1]}", "unknown key `lidar.xyz`. Did you mean `xyz_m`"),
        ("version: 1\ncamera: {intrinsics: {widht: 3}}", "Did you mean `width`"),
        ("version: 1\nlidar: {xyz_m: [0, 0, .nan]}", "finite"),
        ("version: 1\nramp: {angle_deg: [15, 3]}", "least, most"),
        ("version: 1\nimu: {gyro_axes: 'x,-x,z'}", "x, y and z once each"),
        ("version: 1\nwheels: {scale: 0}", "cannot be zero"),
        ("version: 1\nlidar: {others: [{xyz_m: [0, 0, 1]}]}", "needs its `topic`"),
        ("version: 1\nlidar: {others: [{topik: /a}]}", "Did you mean `topic`"),
        ("version: 2", "version 1, not 2"),
        ("lidar: {}", "no `version`"),
        ("", "no `version`"),
        ("version: [", "not valid YAML"),
    ],
)
def test_a_wrong_rig_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
