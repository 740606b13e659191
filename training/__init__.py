"""Labelling with the LiDAR, augmentation and training."""
