"""The controller for a real robot. It is configured, and commands nothing until it is activated:

ros2 lifecycle set /hybrid_mpc activate
"""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from hybrid_mpc_ros.nodes.launching import Launch, common_arguments, parameter_argument

PARAMETERS = ("dry_run", "effort_scale", "shared_clock", "failure_folder")


def start(context: LaunchContext) -> list[Action]:
    launch = Launch(context.launch_configurations)
    return [
        # A robot's own bring-up usually publishes its frames, so RViz does not imply them here.
        *launch.observers(state_publisher=launch.is_set("robot_state_publisher")),
        launch.node("controller", "algorithm", *PARAMETERS, autostart=False, autoconfigure=True),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [*common_arguments(namespace=""), *map(parameter_argument, PARAMETERS)]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
