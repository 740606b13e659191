import subprocess
import sys

SCRIPT = """
import codecs, os, warnings
import cv2, numpy, PIL.Image, pydantic, rosbags.typesys, ruamel.yaml, scipy.spatial

def state():
    return dict(os.environ), list(warnings.filters), PIL.Image.MAX_IMAGE_PIXELS

def refuse(*arguments):
    raise AssertionError("a codec was registered")

before, codecs.register, codecs.register_error = state(), refuse, refuse
import rampsight.cli, rampsight.datasets.labelled.reader, rampsight.datasets.recordings.ros.bag
assert state() == before
"""


def test_importing_the_readers_changes_nothing_for_the_process():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
