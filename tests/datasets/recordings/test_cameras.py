import struct
import zlib

import cv2
import numpy as np
import pytest

from rampsight.core import InputError, Rig
from rampsight.datasets import open_recording, read_image, read_intrinsics

LENS = {"width": 128, "height": 72, "fx": 50, "fy": 51, "cx": 63, "cy": 35}
BENT = [-0.1, 0.02, 0.001, 0.002]
K, P = [50, 0, 63, 0, 51, 35, 0, 0, 1], [40, 0, 60, 0, 0, 40, 30, 0, 0, 0, 1, 0]
SIZE = "image_width: 128\nimage_height: 72\n"
FILES = {
    "ros.yaml": f"{SIZE}camera_matrix: {{data: {K}}}\ndistortion_model: plumb_bob\n"
    f"distortion_coefficients: {{data: {BENT}}}\nprojection_matrix: {{data: {P}}}",
    "opencv.yml": f"%YAML:1.0\n---\n{SIZE}camera_matrix: !!opencv-matrix\n  data: {K}\n"
    f"distortion_coefficients: !!opencv-matrix\n  data: {BENT}",
    "echoed.yaml": f"width: 128\nheight: 72\ndistortion_model: plumb_bob\nD: {BENT}\nK: {K}\n---\n",
    "kalibr.yaml": "cam0: {camera_model: pinhole, intrinsics: [50, 51, 63, 35], resolution: [128, 72], "
    f"distortion_model: radtan, distortion_coeffs: {BENT}}}",
    "rig.yaml": f"version: 1\ncamera: {{intrinsics: {LENS | {'distortion': BENT}}}}",
}
SCENE = cv2.resize(np.random.default_rng(0).integers(256, size=(6, 24, 3), dtype=np.uint8), (256, 72))


def saved(path, content):
    path.write_text(content) if isinstance(content, str) else cv2.imwrite(str(path), content[..., ::-1])
    return path


@pytest.mark.parametrize("name", FILES)
def test_every_calibration_file_gives_the_same_lens(tmp_path, name):
    path = saved(tmp_path / name, FILES[name])
    assert read_intrinsics(path).model_dump() == LENS | {"model": "pinhole", "distortion": tuple(BENT)}
    assert read_intrinsics(path, (64, 36)).fx == 25


def test_rectified_pictures_take_the_projection(tmp_path):
    lens = read_intrinsics(saved(tmp_path / "ros.yaml", FILES["ros.yaml"]), rectified=True)
    assert (lens.fx, lens.cx, lens.distortion) == (40, 60, ())


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.yaml", "just words", "not a readable camera calibration"),
        ("a.yaml", "[1, 2]", "not a camera calibration"),
        ("a.yaml", FILES["ros.yaml"].replace("plumb_bob", "fov"), "distortion model 'fov'"),
        ("a.yaml", FILES["kalibr.yaml"].replace("pinhole", "omni"), "'omni' is not pinhole"),
        ("a.conf", "[STEREO]\nBaseline=120", "holds no .*LEFT_CAM"),
        ("a.txt", "P0: 1 2 3", "holds no 'P2'"),
    ],
)
def test_a_wrong_calibration_file_is_refused(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_intrinsics(saved(tmp_path / name, text))


def test_real_calibration_files_are_read_and_a_zeds_mode_follows_the_size(data):
    folder = data / "formats" / "camera"
    focal = [round(read_intrinsics(file).fx, 2) for file in sorted(folder.iterdir())]
    assert focal == [532.87, 700.77, 699.21, 713.93]
    assert read_intrinsics(folder / "SN4353.conf", (1920, 1080)).cx == 984.52
    with pytest.raises(InputError, match="not of 640×360"):
        read_intrinsics(folder / "SN4353.conf", (640, 360))


def test_a_calibration_file_serves_as_a_rig(tmp_path):
    recording = open_recording(
        saved(tmp_path / "a.png", SCENE[:, :128]), saved(tmp_path / "ros.yaml", FILES["ros.yaml"])
    )
    assert recording.rig.camera.intrinsics.distortion == tuple(BENT)


@pytest.mark.parametrize("lens", [None, LENS, LENS | {"width": 256}])
def test_of_a_side_by_side_pair_the_left_eye_is_read(tmp_path, lens):
    path = saved(tmp_path / "a.png", np.hstack([SCENE[:, :128], SCENE[:, 3:131]]))
    recording = open_recording(path, Rig().updated({"camera": {"intrinsics": lens}}))
    (image,) = recording
    np.testing.assert_array_equal(image.rgb, SCENE[:, :128])
    assert lens is None or recording.rig.camera.intrinsics.model_dump().items() >= LENS.items()


def test_a_wide_picture_is_not_cut_in_two(tmp_path, data):
    for path in (saved(tmp_path / "a.png", SCENE), *(data / "calibration/kitti/image_2").iterdir()):
        assert next(iter(open_recording(path))).rgb.shape[1] in (256, 1224, 1242)


@pytest.mark.parametrize(("height", "note"), [(36, "so those are scaled"), (50, "another shape")])
def test_a_picture_of_another_size_than_its_lens_is_reported(tmp_path, height, note):
    rig = Rig().updated({"camera": {"intrinsics": LENS}})
    assert note in open_recording(saved(tmp_path / "a.png", SCENE[:height, :64]), rig).notes[0]


@pytest.mark.parametrize("bits", [12, 16])
def test_a_16_bit_file_is_as_bright_as_an_8_bit_one(tmp_path, bits):
    np.testing.assert_array_equal(
        read_image(saved(tmp_path / "a.png", SCENE.astype(np.uint16) << bits - 8)).rgb, SCENE
    )


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("side", [11_000, 30_000])
def test_a_picture_that_claims_too_many_pixels_is_refused_by_its_header(tmp_path, side):
    content = bytearray(cv2.imencode(".png", SCENE)[1])
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(InputError, match="limit"):
        read_image(tmp_path / "a.png")


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_half_a_picture_is_damaged_and_not_half_grey(tmp_path, suffix):
    content = cv2.imencode(suffix, SCENE)[1].tobytes()
    (path := tmp_path / f"a{suffix}").write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="cut short"):
        read_image(path)
