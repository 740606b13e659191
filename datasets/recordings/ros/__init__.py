"""ROS messages and bags. Only `storage` and `writer` import a bag library; the rest serves live nodes too."""
