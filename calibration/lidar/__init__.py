"""The LiDAR's mount: measuring it from the floor and the direction of travel, and planning its pitch."""
