"""Runs the benchmarks, or those named, and prints their tables. Run it on an idle machine."""

import argparse
import os
import subprocess
import sys
from pathlib import Path


def main() -> None:
    topics = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if "def main(" in path.read_text())
    topics.remove("run")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(topics))
    parser.add_argument("--full", action="store_true", help="include the cases that take many minutes")
    options = parser.parse_args()
    for unknown in set(options.topics) - set(topics):
        parser.error(f"there is no benchmark named {unknown}")
    if options.full:
        os.environ["RIG_BENCH_FULL"] = "1"
    # A process each: a child's peak memory is never below that of the interpreter which started it.
    for topic in options.topics or topics:
        subprocess.run([sys.executable, "-B", Path(__file__).with_name(f"{topic}.py")], check=True)


if __name__ == "__main__":
    main()
