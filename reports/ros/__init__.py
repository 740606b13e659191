"""The output topics, built without ROS, so that the node and `results.mcap` say the same."""
