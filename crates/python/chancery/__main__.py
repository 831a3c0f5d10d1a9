"""The `chancery` command."""

import signal
import sys

from . import _core


def main() -> int:
    """Run the command line, and return its exit status."""
    # Python's own handler would only note a Ctrl-C, until the program had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.run_command_line(["chancery", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
