"""Tree space: the distance matrix, proved means beside Sturm's iteration, and growth with the number of trees."""

import random
import subprocess
import tempfile
from pathlib import Path
from typing import Iterator, Optional

from support import BUILD, FULL, SHARED, has_shared, measure, measure_rig, table

DATA = SHARED / "data/treespace"
# Processor seconds of Owen and Provan's Java programs, start-up included, from another run on one AMD EPYC core.
GTP_SECONDS = 17.6
STURM_MEAN_SECONDS = {"sample05_sticky": 1.3, "sample10": 2.6, "sample30": 16.6}


def matrix() -> None:
    rows: list[list[object]] = []
    for label, proved in (("floating point", "false"), ("enclosures", "true")):
        run = measure_rig(f'print len(distance_matrix(read_trees("{DATA}/matrix100x50.nwk"), proved = {proved}))')
        assert run.finished
        rows.append([label, run.seconds, GTP_SECONDS / run.seconds])
    table(f"All distances among 100 trees of 50 leaves, one thread (GTP took {GTP_SECONDS} s in another run)",
          ["Entries", "Seconds", "GTP's time over this"], rows)


def means(folder: Path) -> None:
    subprocess.run(["make", "-s", "-C", str(BUILD), "sturm"], check=True, stdout=subprocess.DEVNULL)
    rows: list[list[object]] = []
    for name, published in STURM_MEAN_SECONDS.items():
        ours = measure_rig(f'print frechet_mean(read_trees("{DATA}/{name}.nwk"))')
        mean, trees = ours.values()[0], (DATA / f"{name}.nwk").read_text().split()
        (folder / "sturm.nwk").write_text("\n".join([*trees, mean["tree"]]))
        plain = measure([str(BUILD / "sturm"), str(folder / "sturm.nwk"), str((mean["value"]["hi"] / len(trees)) ** 0.5)])
        steps, error = plain.output.split()
        rows.append([name, ours.seconds, float(mean["radius"]), plain.seconds / ours.seconds, steps, float(error),
                     published / ours.seconds])
    table("Means, one thread (plain Sturm is bench/sturm.c in this run; SturmMean's times are from another run)",
          ["Sample", "Seconds", "Proved radius", "Plain Sturm's time over this", "Its iterations", "Its error",
           "SturmMean's time over this"], rows)


def joined(rng: random.Random, leaves: int) -> dict[int, list[int]]:
    """The children of each inner node of a random unrooted tree; the last is the top."""
    children: dict[int, list[int]] = {}
    loose = list(range(leaves))
    while len(loose) > 3:
        children[leaves + len(children)] = [loose.pop(rng.randrange(len(loose))) for _ in range(2)]
        loose.append(leaves + len(children) - 1)
    children[leaves + len(children)] = loose
    return children


def simulate(count: int, leaves: int, moves: Optional[int]) -> Iterator[str]:
    """Trees that are some nearest-neighbour interchanges from one tree, or else unrelated."""
    rng = random.Random(1)
    base, top = joined(rng, leaves), 2 * leaves - 3
    lengths = [rng.expovariate(10) for _ in range(top)]

    def text(children: dict[int, list[int]], node: int) -> str:
        label = "(" + ",".join(text(children, child) for child in children[node]) + ")" if node >= leaves else f"t{node}"
        return f"{label}:{lengths[node] * rng.lognormvariate(0, 0.3):.6f}" if node < top else label + ";"

    for _ in range(count):
        children = joined(rng, leaves) if moves is None else {node: below[:] for node, below in base.items()}
        parent = {child: node for node, below in children.items() for child in below}
        for _ in range(moves or 0):
            node = rng.randrange(leaves, top)
            above, below = children[parent[node]], children[node]
            i, j = rng.choice([k for k, other in enumerate(above) if other != node]), rng.randrange(2)
            above[i], below[j] = below[j], above[i]
            parent[above[i]], parent[below[j]] = parent[node], node
        yield text(children, top)


def growth(folder: Path) -> None:
    rows: list[list[object]] = []
    for label, moves in (("30 interchanges", 30), ("80 interchanges", 80), ("unrelated", None)):
        counts = (1000, 3000, 10000, 30000) if FULL else (1000, 10000)
        trees = list(simulate(counts[-1], 100, moves))
        for count in counts:
            (folder / "many.nwk").write_text("\n".join(trees[:count]))
            run = measure_rig(f'let m = frechet_mean(read_trees("{folder}/many.nwk"))\n'
                              "print m.radius\nprint m.tree.edges - 100")
            radius, edges = run.values()
            rows.append([label, count, edges, float(radius), run.seconds, 1000 * run.seconds / count, run.mebibytes])
    table("Means of many trees of 100 leaves, reading included, one thread",
          ["Trees differ by", "Trees", "Inner edges of the mean", "Proved radius", "Seconds", "Milliseconds a tree", "MiB"],
          rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if has_shared():
            matrix()
            means(Path(folder))
        growth(Path(folder))


if __name__ == "__main__":
    main()
