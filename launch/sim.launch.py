"""The controller and the PyBullet simulator, in a namespace in which no real robot listens."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from hybrid_mpc_ros.nodes.launching import Launch, common_arguments, parameter_argument


def start(context: LaunchContext) -> list[Action]:
    launch = Launch(context.launch_configurations)
    frames = launch.is_set("robot_state_publisher") or launch.is_set("rviz")
    return [
        *launch.observers(state_publisher=frames),
        launch.node("simulator", "gui"),
        launch.node("controller", "algorithm"),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [*common_arguments(namespace="sim"), parameter_argument("gui")]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
