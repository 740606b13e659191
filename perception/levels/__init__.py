"""The slopes that the car drives over, whether it is on a road or in a car park, and its level."""
