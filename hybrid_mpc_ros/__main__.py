"""`python -m hybrid_mpc_ros` is `hybrid-mpc`, wherever the scripts were installed."""

import sys

from hybrid_mpc_ros.cli import main

if __name__ == "__main__":
    sys.exit(main())
