"""Use the road ahead: forecast the car's motion, and drive an active suspension."""

from .dynamics.car import Car
from .dynamics.predictor import Forecast, predict
from .dynamics.recordings import from_recording
from .dynamics.signals import Signals
from .suspension.chassis import Chassis
from .suspension.controllers import PreviewController
from .suspension.observer import Readings
from .suspension.road import Road

__all__ = [
    "Car",
    "Chassis",
    "Forecast",
    "PreviewController",
    "Readings",
    "Road",
    "Signals",
    "from_recording",
    "predict",
]
