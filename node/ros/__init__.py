"""What needs rclpy. Nothing else imports these modules before ROS 2 is known to be there."""
