"""The simulation's throughput as a multiple of the release's: python benchmarks/kernel.py

Each side times the books of its own `engine.py`, which are the same, in a process of its own. They take turns.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from release_installs import RELEASE, ROOT, Install, build_release

WORK = {
    "Default only": (False, False),
    "Default only, own correlations": (False, True),
    "Migration": (True, False),
    "Migration, own correlations": (True, True),
}
TIME = f"""
import hashlib, json, sys
sys.path.insert(0, sys.argv[1])
from engine import Runner, book, simulate, timed
found = {{}}
for name, kind in {WORK}.items():
    held = book(*kind)
    seconds, paths = timed(lambda: simulate(held.legs, held.sampling, Runner(2)), 4)
    found[name] = seconds, hashlib.sha256(paths.year().tobytes()).hexdigest()
print(json.dumps(found))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        for name in ("engine.py", "common.py"):
            (home / name).write_bytes(
                subprocess.check_output(["git", "-C", ROOT, "show", f"{RELEASE}:benchmarks/{name}"])
            )
        sides = {
            home: Install("release", build_release(), home, []),
            ROOT / "benchmarks": Install("current", Path(sys.executable), home, []),
        }
        turns = [
            [json.loads(side.run(side.python, "-c", TIME, folder)) for folder, side in sides.items()] for _ in range(5)
        ]
    for name in WORK:
        ratios = [then[name][0] / now[name][0] for then, now in turns]
        is_same = all(then[name][1] == now[name][1] for then, now in turns)
        print(
            f"{name}: ×{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}). "
            f"The same loss on every path: {is_same}."
        )
