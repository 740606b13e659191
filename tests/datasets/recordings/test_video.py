"""Video in messages and in files, and cameras that are rolled."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from bags import sent, write

from rampsight.core import Image, InputError, Intrinsics, Rig
from rampsight.datasets import open_recording, write_folder

GREYS = list(range(40, 220, 15))


def frames():
    for index, grey in enumerate(GREYS):
        frame = av.VideoFrame.from_ndarray(np.full((64, 96, 3), grey, np.uint8), format="rgb24")
        frame.pts = index
        yield frame


def packets(encoder):
    """With B-frames, so that they are not in the order of exposure, and a key frame in every six."""
    context = av.CodecContext.create(encoder, "w")
    context.width, context.height, context.pix_fmt, context.time_base = 96, 64, "yuv420p", Fraction(1, 10)
    settings = "bframes=2:b-adapt=0:keyint=6:scenecut=0:open-gop=0:repeat-headers=1"
    context.options = {"x264-params": settings, "x265-params": f"{settings}:log-level=none:pools=1"}
    return [packet for frame in (*frames(), None) for packet in context.encode(frame)]


def messages(kind, name, encoded):
    for order, packet in enumerate(encoded):
        time_s, data = 10 + packet.pts / 10, list(bytes(packet))
        topic, _, _, values = sent("/cam/video", kind, time_s, "cam", data=data, format=name, encoding=name)
        yield topic, kind, 10.3 + order / 10, {**values, "timestamp": values["header"]["stamp"]}


def assert_are_the_pictures(images, start_s, first=0, step_s=0.1):
    images = list(images)
    assert [image.rgb.mean() for image in images] == pytest.approx(GREYS[first:], abs=4)
    assert [image.time_s for image in images] == pytest.approx(
        start_s + step_s * np.arange(first, len(GREYS))
    )


@pytest.mark.parametrize(
    ("kind", "name", "encoder", "bag"),
    [
        ("sensor_msgs/CompressedImage", "h264", "libx264", "mcap"),
        ("foxglove_msgs/CompressedVideo", "h265", "libx265", "mcap"),
        ("foxglove_msgs/CompressedVideo", "h264", "libx264", "ros1"),
        ("ffmpeg_image_transport_msgs/FFMPEGPacket", "hevc_nvenc", "libx265", "sqlite3"),
        ("ffmpeg_image_transport_msgs/FFMPEGPacket", "libx264", "libx264", "ros1"),
    ],
)
def test_a_video_topic_gives_each_picture_at_its_own_stamp(tmp_path, caplog, kind, name, encoder, bag):
    assert_are_the_pictures(
        open_recording(write(tmp_path, list(messages(kind, name, packets(encoder))), bag)), 10
    )
    assert not caplog.messages


def test_a_recording_that_begins_between_key_frames_starts_at_the_next(tmp_path, caplog):
    late = list(messages("sensor_msgs/CompressedImage", "h264", packets("libx264")))[2:]
    assert_are_the_pictures(open_recording(write(tmp_path, late)), 10, first=6)
    assert "4 of the 10 h264 packets" in caplog.text


@pytest.mark.parametrize(
    ("name", "opened", "start_s"), [("a.mp4", "a.mp4", 0), ("camera/12.5.mkv", "", 12.5)]
)
def test_a_video_file_is_a_camera(tmp_path, name, opened, start_s):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    with av.open(tmp_path / name, "w") as file:
        stream = file.add_stream("libx264", 10, width=96, height=64)
        file.mux([packet for frame in (*frames(), None) for packet in stream.encode(frame)])
    assert_are_the_pictures(recording := open_recording(tmp_path / opened), start_s)
    assert recording.duration_s == pytest.approx(1.1)


def test_a_bare_stream_is_read_with_a_word_on_its_rate(tmp_path, caplog):
    (tmp_path / "a.h264").write_bytes(b"".join(map(bytes, packets("libx264"))))
    assert [image.rgb.mean() for image in open_recording(tmp_path / "a.h264")] == pytest.approx(GREYS, abs=4)
    assert "holds no times" in caplog.text


@pytest.mark.parametrize("content", ["no video", "ffconcat version 1.0\nfile other.h264\n"])
def test_a_file_that_is_no_video_or_names_another_is_refused(tmp_path, content):
    (tmp_path / "other.h264").write_bytes(b"".join(map(bytes, packets("libx264"))))
    (tmp_path / "a.mp4").write_text(content)
    with pytest.raises(InputError, match="video"):
        open_recording(tmp_path / "a.mp4")


LENS = Intrinsics(width=160, height=120, fx=110, fy=100, cx=83, cy=57, distortion=(-0.1, 0.02, 0.01, -0.02))
SPOT_M = np.array([[8.0, 1.0, 0.5]])


def pixel(camera):
    return camera.intrinsics.project(camera.vehicle_from_sensor.inverse().apply(SPOT_M))[0][0]


@pytest.mark.parametrize("roll_deg", [90, 180, -88, 40, -135])
def test_a_rolled_cameras_picture_lens_and_mount_are_turned_together(tmp_path, roll_deg):
    keys = {"xyz_m": (1, 0, 1.5), "rpy_deg": (roll_deg, 5, -3), "intrinsics": LENS.model_dump()}
    rig, rgb = Rig().updated({"camera": keys}), np.zeros((120, 160, 3), np.uint8)
    cv2.circle(rgb, np.rint(pixel(rig.camera)).astype(int).tolist(), 4, (255, 255, 255), -1)
    write_folder(tmp_path / "a", rig, [Image(1.0, rgb)])
    (image,) = recording = open_recording(tmp_path / "a")
    camera, mask = recording.rig.camera, np.uint8(image.rgb[..., 0] > 127)
    assert abs(camera.rpy_deg[0]) < 3 and mask.shape == (camera.intrinsics.height, camera.intrinsics.width)
    assert np.argwhere(mask).mean(axis=0)[::-1] == pytest.approx(pixel(camera), abs=0.8)
    assert np.count_nonzero(image.as_recorded(mask) != (rgb[..., 0] > 0)) < 10

    recording.rig.save(tmp_path / "saved.yaml")
    saved = Rig.load(tmp_path / "saved.yaml").camera
    assert (saved.rpy_deg, saved.turn_deg) == (pytest.approx(keys["rpy_deg"]), 0)
    assert pixel(saved) == pytest.approx(pixel(rig.camera))


@pytest.mark.parametrize(
    ("original", "chroma", "rgb"),
    [("bayer_rggb8", 0, (200, 90, 30)), ("bayer_rggb8", 128, (200, 90, 30)), ("mono8", 0, (90, 90, 90))],
)
def test_a_mosaic_in_a_videos_luma_plane_gives_its_colours(tmp_path, original, chroma, rgb):
    luma = np.tile([[rgb[0], rgb[1]], [rgb[1], rgb[2]]], (32, 48))
    planes = np.vstack([luma, np.full((32, 96), chroma)]).astype(np.uint8)
    context = av.CodecContext.create("libx264", "w")
    context.width, context.height, context.pix_fmt, context.time_base = 96, 64, "yuv420p", Fraction(1, 10)
    context.options, frame = {"qp": "4"}, av.VideoFrame.from_ndarray(planes, format="yuv420p")
    frame.pts = 0
    encoded = [packet for each in (frame, None) for packet in context.encode(each)]
    stream = messages("ffmpeg_image_transport_msgs/FFMPEGPacket", f"h264;yuv420p;nv12;{original}", encoded)
    (image,) = open_recording(write(tmp_path, list(stream)))
    np.testing.assert_allclose(image.rgb.mean(axis=(0, 1)), rgb, atol=3)
