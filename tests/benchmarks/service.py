"""The 120th issue against the first:  S4CAST_DATA=folder python tests/benchmarks/service.py

These are processor times of whole processes, with figures. The archive is filled with copies of two real issues, and
the gauges' file is then touched, as new observations would touch it. Exits with 1 if the target is missed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from s4cast._archive import update_archive
from s4cast._months import from_iso, iso
from s4cast.bulletin.language import Language

ANSWERS = """
model = "outlook"
predictand = { source = "gauges.nc", season = "next" }
predictor = { source = "ersst-v5" }
"""
MONTH = "2022-10"
TARGET = 1.5


def seconds(folder, archive, month):
    before = os.times()
    words = [sys.executable, "-m", "s4cast", "issue", folder / "service.toml", "--out", archive, "--month", month]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "service.toml").write_text(ANSWERS, encoding="utf-8")
        shutil.copy(Path(os.environ["S4CAST_DATA"], "stations/botswana.nc"), folder / "gauges.nc")
        old, recent = "2012-10", "2021-10"
        for month in (old, recent):
            seconds(folder, folder / "seeds", month)
        # The seasons of the last fifteen issues are scored anew whenever the observations change.
        for back in range(1, 120):
            seed = folder / "seeds" / (recent if back <= 15 else old)
            shutil.copytree(seed, folder / "full" / iso(from_iso(MONTH) - back))
        update_archive(folder / "full", None, Language("en"))
        (folder / "gauges.nc").touch()
        first, last = (seconds(folder, folder / archive, MONTH) for archive in ("empty", "full"))
    print(f"The first issue: {first:.1f} s. The 120th: {last:.1f} s, or {last / first:.2f} times (target {TARGET}).")
    return last > TARGET * first


if __name__ == "__main__":
    sys.exit(main())
