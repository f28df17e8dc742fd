"""Whole processes, timed."""

import json
import subprocess
import sys
import time
from pathlib import Path


def timed(*arguments):
    """Run Python with these arguments. Returns its output and its wall time."""
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout[-3000:] + done.stderr[-3000:])
    return done.stdout, time.perf_counter() - started


def stock_recipe(*arguments):
    output, seconds = timed(Path(__file__).with_name("stock_recipe.py"), *arguments)
    results = [line for line in output.splitlines() if line.startswith('{"scores"')]
    return json.loads(results[-1]), seconds
