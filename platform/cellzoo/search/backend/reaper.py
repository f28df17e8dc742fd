"""Ends the processes that it is given once its input closes, as it does when its parent dies.

Most of a local Ray dies with a killed driver, but its agents would linger for a minute.
"""

import sys
from contextlib import suppress

import psutil

if __name__ == "__main__":
    # psutil remembers when each began, so it will not signal a later process of the same id.
    watched = []
    for pid in sys.argv[1:]:
        with suppress(psutil.Error):
            watched.append(psutil.Process(int(pid)))
    sys.stdin.read()
    for process in watched:
        with suppress(psutil.Error):
            process.kill()
