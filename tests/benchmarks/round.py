"""A round and a scan against one outlook:  S4CAST_DATA=folder python tests/benchmarks/round.py

These are processor times of whole processes, without figures. Exits with 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ONE = """
model = "outlook"
predictand = { source = "gpcc-africa.nc", season = "JAS", region = "boundaries/mali-admin1.geojson" }
predictor = { source = "ersst-v5", lead = 1 }
forecast = { year = 2016 }
"""
# All are issued in June, as a round's are.
FURTHER = {"JJA": 0, "ASO": 2, "SON": 3, "JJAS": 0, "Jun": 0, "Jul": 1, "Aug": 2, "Sep": 3, "Oct": 4}
TEN = ONE + "".join(f'[[also]]\nseason = "{season}"\nlead = {lead}\n' for season, lead in FURTHER.items())
PROGRAM = """
import sys
from pathlib import Path
from s4cast.cli.running import Job, run_file
run_file(Path("answers.toml"), None, [], Job(Path("out"), overwrite=True, scan=sys.argv[1] == "scan"))
"""
CASES = {"One outlook": (ONE, "run", 1), "Ten outlooks": (TEN, "run", 4), "The scan of 72": (ONE, "scan", 15)}
REPEATS = 3


def seconds(answers, command):
    environment = os.environ | {"S4CAST_DATA": str(Path(os.environ["S4CAST_DATA"]).resolve())}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "answers.toml").write_text(answers, encoding="utf-8")
        before = os.times()
        words = [sys.executable, "-c", PROGRAM, command]
        subprocess.run(words, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main():
    turns = [{name: seconds(answers, command) for name, (answers, command, _) in CASES.items()} for _ in range(REPEATS)]
    best = {name: min(turn[name] for turn in turns) for name in CASES}
    missed = False
    for name, (_, _, target) in CASES.items():
        ratio = best[name] / best["One outlook"]
        print(f"{name}: {best[name]:.1f} s, {ratio:.1f} times one (target {target})")
        missed |= ratio > target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
