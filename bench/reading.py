"""Reading large alignments, tables and lists of trees, beside `wc` on the same file."""

import random
import tempfile
from pathlib import Path

from support import measure, measure_rig, table

BASES = bytes(b"ACGT"[byte % 4] for byte in range(256))


def sequence(generator: random.Random, ancestor: bytes, related: bool) -> bytes:
    """Unrelated sequences make every site a pattern of its own; related ones differ at one site in 200."""
    if not related:
        return generator.randbytes(len(ancestor)).translate(BASES)
    letters = bytearray(ancestor)
    for _ in range(len(ancestor) // 200):
        letters[generator.randrange(len(letters))] = generator.choice(b"ACGT-")
    return bytes(letters)


def write_alignment(path: Path, taxa: int, sites: int, related: bool) -> None:
    generator = random.Random(1)
    ancestor = generator.randbytes(sites).translate(BASES)
    with path.open("wb") as file:
        if path.suffix == ".phy":
            file.write(b"%d %d\n" % (taxa, sites))
        for taxon in range(taxa):
            letters = sequence(generator, ancestor, related)
            if path.suffix == ".phy":
                file.write(b"taxon%-8d%s\n" % (taxon, letters))
            else:
                file.write(b">taxon%d\n%s\n" % (taxon, b"\n".join(letters[i:i + 60] for i in range(0, sites, 60))))


def write_table(path: Path, rows: int) -> None:
    generator = random.Random(1)
    with path.open("w") as file:
        file.write("x,y,n\n")
        for row in range(rows):
            file.write(f"{generator.gauss(0, 1):.6f},{generator.random():.15g},{row}\n")


def write_trees(path: Path, count: int, leaves: int) -> None:
    generator = random.Random(1)
    with path.open("w") as file:
        for _ in range(count):
            clades = [f"taxon{leaf}" for leaf in range(leaves)]
            while len(clades) > 1:
                pair = [clades.pop(generator.randrange(len(clades))) for _ in range(2)]
                clades.append(f"({pair[0]}:{generator.random():.6e},{pair[1]}:{generator.random():.6e})")
            file.write(clades[0] + ";\n")


def compare(label: str, path: Path, expression: str) -> list[object]:
    ours = measure_rig("print " + expression.replace("FILE", f'"{path}"'))
    theirs = measure(["wc", str(path)])
    size = path.stat().st_size / 1e6
    path.unlink()
    return [label, size, ours.seconds, ours.seconds / theirs.seconds if ours.finished else "failed", ours.mebibytes]


def main() -> None:
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as name:
        for file, taxa, sites, related in (("a.fasta", 100, 10**6, True), ("a.fasta", 10, 10**7, False),
                                           ("a.fasta", 10**5, 1000, True), ("a.phy", 100, 10**6, False)):
            path = Path(name, file)
            write_alignment(path, taxa, sites, related)
            label = f"{'PHYLIP' if file == 'a.phy' else 'FASTA'}, {taxa:,} {'related' if related else 'random'} x {sites:,}"
            rows.append(compare(label, path, "len(read_alignment(FILE).patterns)"))
        path = Path(name, "data")
        write_table(path, 10**6)
        rows.append(compare("CSV, 1,000,000 rows x 3", path, "len(read_csv(FILE).x)"))
        write_trees(path, 10000, 100)
        rows.append(compare("Newick, 10,000 trees of 100 leaves", path, "len(read_trees(FILE))"))
    table("Reading files (alignments include merging sites into patterns)",
          ["File", "MB", "Seconds", "Time over wc's", "MiB"], rows)


if __name__ == "__main__":
    main()
