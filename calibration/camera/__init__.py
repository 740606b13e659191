"""The camera's mount and clock against the LiDAR: with a board, or from an ordinary scene."""
