"""`python -m quantail` is the `quantail` command."""

import sys
from pathlib import Path

if __name__ == "__main__":
    if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd():
        del sys.path[0]  # The working directory, where a user's random.py would stand in for Python's.

    from quantail.cli import main

    main()
