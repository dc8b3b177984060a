"""Package metadata for both pip and colcon, which cannot read it from pyproject.toml."""

from glob import glob

from setuptools import find_packages, setup

NAME = "hybrid_mpc_ros"
DATA_FOLDERS = ("config", "config/ros2_control", "launch", "urdf")
ROSBAGS = "rosbags>=0.11"
ROS_WHEELS = [
    "ros-rclpy",
    "ros-rmw-fastrtps-cpp",
    "ros-diagnostic-msgs",
    "ros-geometry-msgs",
    "ros-lifecycle-msgs",
    "ros-rosgraph-msgs",
    "ros-sensor-msgs",
    "ros-std-msgs",
    "ros-std-srvs",
    "ros-trajectory-msgs",
    "ros-visualization-msgs",
]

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
    ],
    install_requires=[
        "casadi>=3.6",
        "matplotlib>=3.6",
        "numba>=0.59",
        "numpy",
        "pillow>=9.1",
        "pin",
        "pybullet",
        "pydantic>=2.7",
        "pyyaml",
        "scipy",
        "tqdm",
        "xacro",
    ],
    extras_require={
        "ros": [*ROS_WHEELS, ROSBAGS],
        "bag": [ROSBAGS],
        "view": ["viser>=1.1", "pycollada"],
        "dev": [
            "example-robot-data",
            "hypothesis",
            "import-linter",
            "mypy",
            "playwright",
            "pytest",
            "ruff",
            "setuptools>=70.1",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"hybrid-mpc = {NAME}.cli:main",
            f"controller = {NAME}.cli:controller_main",
            f"simulator = {NAME}.cli:simulator_main",
        ]
    },
)
