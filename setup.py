"""Package metadata for both pip and colcon, which cannot read it from pyproject.toml."""

import sys
from glob import glob

from setuptools import find_packages, setup

NAME = "hybrid_mpc_ros"
DATA_FOLDERS = ("config", "config/ros2_control", "launch", "urdf")
BAGS = ["rosbags>=0.11", 'backports.zstd; python_version < "3.14"']
# Each distribution of ROS 2 has its own minor versions, and these are Kilted's. Two do not mix.
ROS_WHEELS = [
    "ros-rclpy==9.1.*",
    "ros-rmw-fastrtps-cpp==9.3.*",
    "ros-diagnostic-msgs==5.5.*",
    "ros-geometry-msgs==5.5.*",
    "ros-lifecycle-msgs==2.3.*",
    "ros-nav-msgs==5.5.*",
    "ros-rosgraph-msgs==2.3.*",
    "ros-sensor-msgs==5.5.*",
    "ros-std-msgs==5.5.*",
    "ros-std-srvs==5.5.*",
    "ros-trajectory-msgs==5.5.*",
    "ros-visualization-msgs==5.5.*",
]
ENTRY_POINTS = {
    "hybrid-mpc": "main",
    "controller": "controller_main",
    "simulator": "simulator_main",
}
# ROS looks for executables in lib/. colcon puts them there, but pip puts a wheel's into bin/.
FORWARDERS = [(f"lib/{NAME}", glob("resource/lib/*"))] if "bdist_wheel" in sys.argv else []

ROBOTS = ["example-robot-data"]

setup(
    name=NAME,
    version="0.1.0",
    description="Real-time model predictive control of robots that make and break contact",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.report": ["page.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{part}", glob(f"{part}/*.*")) for part in DATA_FOLDERS),
        *FORWARDERS,
    ],
    install_requires=[
        "casadi>=3.6.7",
        "matplotlib>=3.6",
        "numba>=0.59",
        "numpy>=1.22",
        "pillow>=9.1",
        "pin>=4.0",  # Older wheels install a urdfdom with which they cannot be imported.
        "pybullet",
        "pydantic>=2.7",
        "pyyaml",
        "piqp>=0.6",
        "scipy>=1.10",
        "tqdm",
        "trimesh>=4.4",
        "vhacdx",
        "xacro",
    ],
    extras_require={
        "ros": [*ROS_WHEELS, *BAGS],
        "bag": BAGS,
        "view": ["viser>=1.1"],
        "robots": ROBOTS,
        "dev": [
            *ROBOTS,
            "hypothesis",
            "import-linter",
            "mypy",
            "playwright",
            "pycollada",
            "pytest",
            "pytest-xdist",
            "ruff",
            "setuptools>=70.1",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [f"{name} = {NAME}.cli:{call}" for name, call in ENTRY_POINTS.items()]
    },
)
