"""`python -m xmlindex`, the same as the `xmlindex` command."""

import sys

from xmlindex.cli import main

if __name__ == "__main__":
    sys.exit(main())
