"""Looks ahead in a recording for a wrong axis, sign or unit, so that a run is right from its first frame."""

from ..datasets import Recording
from ..perception.consistency.findings import Finding
from ..perception.consistency.look_ahead import LookAhead


def settle_rig(recording: Recording, *twins: Recording) -> None:
    """Correct the recording's rig, with a warning for each finding. `twins` are other openings of it."""
    for finding in check_sensors(recording, thorough=False):
        recording.notes.warn(str(finding))
        for each in (recording, *twins):
            each.rig = finding.applied(each.rig)


def check_sensors(recording: Recording, *, thorough: bool) -> list[Finding]:
    """Unless `thorough`, a glance comes first, and is all that a sound recording costs."""
    look = LookAhead(recording.rig, recording.sensors, thorough=thorough)
    for measurement in recording.sampled(look.wants, look.sensors) if look.sensors else ():
        look.push(measurement)
        if look.is_done:
            break
    return check_sensors(recording, thorough=True) if look.has_doubts and not thorough else look.findings()
