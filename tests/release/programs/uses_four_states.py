"""What Tapwright 0.1.0 does with Icarus: the regression, the cache, and the benches in a bundle."""

import json
import os
import subprocess
import sys
from pathlib import Path

from shell import command, process


def succeeds(*words, **variables):
    done = subprocess.run(words, cwd="tiny", env=os.environ | variables, capture_output=True, text=True)
    print(done.stdout, done.stderr)
    return done.returncode == 0


cache = Path("cache").resolve()
ran = process("run tiny.toml -o tiny --simulator icarus --samples 50 -j 1 --json", TAPWRIGHT_CACHE=str(cache))
report = json.loads(ran.out)
assert (report["passed"], report["verification"]["simulator"]) == (True, "icarus")
assert any(path.is_file() for path in cache.rglob("*"))

# The same ports with other taps.
Path("other.toml").write_text(Path("tiny.toml").read_text().replace("3, -5, 7", "3, -5, 6"))
command("build other.toml -o other")
Path("tiny/wrong.v").write_bytes(Path("other/tiny.v").read_bytes())

assert succeeds("pytest", SIM="icarus", CHECK_TIMING="0")
assert not succeeds("pytest", SIM="icarus", RTL="wrong.v")
if " " not in sys.prefix:  # which cocotb's makefiles cannot take
    assert succeeds("make", "SIM=icarus", "WAVES=1", "RTL=tiny.v", "CHECK_TIMING=0")
    assert list(Path("tiny").rglob("*.fst"))
assert succeeds("fusesoc", "--cores-root", ".", "run", "--target=sim", "tapwright:filters:tiny")

print("All held.")
