"""The time that `mca` takes on a control run:  python tests/benchmarks/long_record.py

Exits with 1 if 1,000 synthetic years take over 25 times the processor time of 100. Needs a POSIX system.
"""

import os
import resource
import sys
import tempfile
from pathlib import Path

from run import missed, process, report, synthetic_study


def processor_seconds(command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    process(*command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    # Threads that wait for work would count as work.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        short, long = (synthetic_study(Path(folder), f"years-{years}", years, 40, 50) for years in (100, 1000))
        base, seconds = min(processor_seconds(short) for _ in range(3)), processor_seconds(long)
    report("Time for 1,000 years / for 100", seconds / base, "times", ("≤", 25), f"{seconds:.0f} s / {base:.1f} s")
    sys.exit(bool(missed))
