"""The ground: an elevation map, the road ahead of each wheel, and whether the car clears it."""
