"""The vendors' message types that are read. With these, a bag needs no definitions of its own."""

from ..velodyne import DEFINITIONS as VELODYNE

LIVOX = tuple(f"livox_{package}/msg/CustomMsg" for package in ("ros_driver", "ros_driver2", "interfaces"))
PACKED_CLOUD = "point_cloud_interfaces/msg/CompressedPointCloud2"
DRACO_CLOUD = "draco_point_cloud_transport/msg/CompressedPointCloud2"  # ROS 1's, which names no format
FOXGLOVE_PICTURES = ("foxglove_msgs/msg/CompressedVideo", "foxglove_msgs/msg/CompressedImage")
FFMPEG_PACKET = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
VELOCITY_REPORTS = tuple(
    f"{maker}_vehicle_msgs/msg/VelocityReport" for maker in ("autoware", "autoware_auto")
)
ACKERMANN = ("ackermann_msgs/msg/AckermannDriveStamped", "ackermann_msgs/msg/AckermannDrive")
TWIST = "geometry_msgs/msg/Twist"
UNSTAMPED = (ACKERMANN[1], TWIST)

_HEADER = "std_msgs/Header header"
_CLOUD = (
    f"{_HEADER}, uint32 height, uint32 width, sensor_msgs/PointField[] fields, bool is_bigendian, "
    "uint32 point_step, uint32 row_step, uint8[] compressed_data, bool is_dense"
)


def definitions(*, ros1: bool) -> dict[str, str]:
    """By type, as in a .msg file."""
    byte_order = "" if ros1 else "bool is_bigendian, "
    fields = {
        PACKED_CLOUD: f"{_CLOUD}, string format",
        DRACO_CLOUD: _CLOUD,
        **dict.fromkeys(
            FOXGLOVE_PICTURES,
            "builtin_interfaces/Time timestamp, string frame_id, uint8[] data, string format",
        ),
        FFMPEG_PACKET: f"{_HEADER}, int32 width, int32 height, string encoding, uint64 pts, uint8 flags, "
        f"{byte_order}uint8[] data",
        **dict.fromkeys(
            VELOCITY_REPORTS,
            f"{_HEADER}, float32 longitudinal_velocity, float32 lateral_velocity, float32 heading_rate",
        ),
        ACKERMANN[0]: f"{_HEADER}, ackermann_msgs/AckermannDrive drive",
        ACKERMANN[1]: "float32 steering_angle, float32 steering_angle_velocity, float32 speed, "
        "float32 acceleration, float32 jerk",
    }
    return VELODYNE | {kind: text.replace(", ", "\n") for kind, text in fields.items()}
