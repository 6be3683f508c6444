import sys

from sweepkit._cli import run

if __name__ == "__main__":
    sys.exit(run())
