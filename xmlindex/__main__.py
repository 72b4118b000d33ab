"""`python -m xmlindex`, the same as the `xmlindex` command."""

from xmlindex.cli import run_process

if __name__ == "__main__":
    run_process()
