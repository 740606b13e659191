"""The real scans that have a photo with a polygon."""

from rampsight.datasets.labelled import read_set

PAIRS = {"ramp-a-10m": "zed_A_10m.jpg", "ramp-a-7m": "zed_A_7m.jpg"}


def ramp_in_photo(data, pair):
    return next(f for f in read_set(data / "garage/photos") if f.path.name == PAIRS[pair]).labels() == 1


def iou(a, b):
    return (a & b).sum() / (a | b).sum()
