"""Run every benchmark, each in a process of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        if '__name__ == "__main__"' in path.read_text(encoding="utf-8"):
            print(f"\n{path.stem}", flush=True)
            subprocess.run([sys.executable, "-m", f"benchmarks.{path.stem}"], check=True)
