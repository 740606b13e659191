"""What a whole drive shows once it is over: where the car went, and the surface of each ramp.

with closing(follow(recording, recording.rig)) as journey:
    trajectory, ramps = journey.trajectory, find_ramps(journey, recording.rig)
"""
