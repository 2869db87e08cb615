"""The cost of reading, evaluating and sampling at ten times the size."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Callable

from reading import write_alignment, write_table, write_trees
from sampling import GC
from support import RIG, run_once, table
from tapes import ENCLOSE, MODEL

TURNS = 7
POSTERIOR = """let xs = random_normal({size}, 1, 2)
let s = sample sum({term} for x in xs) over mu in [-10, 10], sigma in [0.1, 10] with log = true"""
LIKELIHOODS = [("normal", 100_000, "-log(sigma) - ((x - mu) / sigma)^2 / 2"),
               ("Laplace", 10_000, "-log(sigma) - abs(x - mu) / sigma"),
               ("mixture's", 2_000, "log(exp(-((x - mu) / sigma)^2 / 2) / sigma + exp(-(x - 1)^2 / 8) / 2)")]
COMPLETE = '\nassert s.status == "complete"'


def tenfold(name: str, size: int, script_for: Callable[[int], str]) -> list[object]:
    """The sizes take turns and the least times count: a virtual machine's cost for fresh memory varies severalfold."""
    commands = [[RIG, "--threads", "1", "-e", script_for(count)] for count in (size, 10 * size)]
    turns = [[run_once(command, None, None) for command in commands] for _ in range(TURNS)]
    assert all(run.finished for turn in turns for run in turn), name
    small, large = (min(run.seconds for run in runs) for runs in zip(*turns))
    return [name, f"{size:,}", small, large, large / small]


def on_file(folder: str, write: Callable[[Path, int], None], script: str, size: int) -> str:
    path = Path(folder, str(size))
    write(path, size)
    return script.replace("{path}", str(path))


def posterior(term: str, size: int) -> str:
    return POSTERIOR.format(term=term, size=size) + COMPLETE


def main() -> None:
    alignment = 'print len(read_alignment("{path}").patterns)'
    files: list[tuple[str, int, Callable[[Path, int], None], str]] = [
        ("Reading: sites of 100 sequences", 100_000, lambda path, n: write_alignment(path, 100, n, True), alignment),
        ("Reading: sequences of 1,000 sites", 10_000, lambda path, n: write_alignment(path, n, 1000, True), alignment),
        ("Reading: rows of a table", 100_000, write_table, 'print len(read_csv("{path}").x)'),
        ("Reading: trees of 100 leaves", 1000, lambda path, n: write_trees(path, n, 100), 'print len(read_trees("{path}"))'),
        ("Evaluating: observations, enclosed 50 times", 100_000, write_table,
         MODEL + f"for i in 1:50\n{ENCLOSE}end")]
    with tempfile.TemporaryDirectory() as folder:
        rows = [tenfold(name, size, partial(on_file, folder, write, script)) for name, size, write, script in files]
    rows.append(tenfold("Sampling: draws from five normal modes", 1_000_000, lambda n: GC.replace("1000000", str(n)) + COMPLETE))
    rows += [tenfold(f"Sampling: observations of a {name} posterior", size, partial(posterior, term))
             for name, size, term in LIKELIHOODS]
    table("Ten times the size (the goal is a ratio of at most 12)", ["What grows", "From", "Seconds", "At ten times", "Ratio"], rows)


if __name__ == "__main__":
    main()
