# pyright: reportMissingImports=false, reportAttributeAccessIssue=false
"""Starts the node, and RViz if asked: ros2 launch $(rampsight node --launch-file) rig:=rig.yaml rviz:=true"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PARAMETERS = {
    "rig": "A rig.yaml; it overrides /tf_static and the camera info",
    "model": "An ONNX model in place of the shipped one",
    "provider": "auto, tensorrt, cuda or cpu",
    "use": "The sensors that the car has: some of lidar,camera,imu,wheels",
    "zed": "true: read the camera and the IMU through the ZED SDK",
    "state_file": "Where the level is saved",
    "prior": "The folder from rampsight map",
    "frame": "The frame_id of the outputs",
}
TOPICS = ("points", "image", "camera_info", "imu", "wheels")  # one that is left as it is, is found by type


def generate_launch_description() -> LaunchDescription:
    arguments = [
        *(
            DeclareLaunchArgument(name, default_value="", description=text)
            for name, text in PARAMETERS.items()
        ),
        *(DeclareLaunchArgument(name, default_value=name, description="Its topic") for name in TOPICS),
        DeclareLaunchArgument("use_sim_time", default_value="false"),
        DeclareLaunchArgument("rviz", default_value="false"),
    ]
    clock = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    settings = {name: ParameterValue(LaunchConfiguration(name), value_type=str) for name in PARAMETERS}
    node = Node(
        executable="rampsight",  # on the PATH: there is no ROS package to build
        arguments=["node"],
        parameters=[settings, clock],
        remappings=[(name, LaunchConfiguration(name)) for name in TOPICS],
        output="screen",
        respawn=True,  # it takes up the saved level, which is why `level` is no argument here
        respawn_delay=2.0,
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["--display-config", str(Path(__file__).with_name("rampsight.rviz"))],
        parameters=[clock],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return LaunchDescription([*arguments, node, rviz])
