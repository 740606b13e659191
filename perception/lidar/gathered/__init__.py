"""What several scans show together: a down-ramp under any ceiling or none, and ramps that are not there."""
