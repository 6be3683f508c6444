import sys

from sweepkit._cli import main

if __name__ == "__main__":
    sys.exit(main())
