"""Run benchmarks on one thread and print the tables that the manual holds."""

import argparse
import importlib
import os
import pkgutil
import re
import time
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "measurements.md"
NAMES = sorted(m.name for m in pkgutil.iter_modules([str(HERE)]) if not m.name.startswith("_"))


def write(name, text):
    """Replace the block between a benchmark's two markers."""
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    PAGE.write_text(block.sub(lambda match: f"{match[1]}{text}\n{match[2]}", PAGE.read_text()))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(NAMES)}")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="few repetitions and small sizes")
    mode.add_argument("--write", action="store_true", help="put the tables into docs/")
    parser.add_argument("--data", type=Path, help="the folder of public data sets (see the manual)")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    for name in options.names or NAMES:
        start = time.perf_counter()
        text = importlib.import_module(f"benchmarks.{name}").run(options)
        print(f"\n## {name} ({time.perf_counter() - start:.0f} s)\n", flush=True)
        print(text or "Skipped: it needs --data.", flush=True)
        if text and options.write:
            write(name, text)


if __name__ == "__main__":
    main()
