"""Sampling beside UNU.RAN and MrBayes, and the bootstrap beside the textbook search.

Set-up time counts.
"""

import subprocess
import tempfile
from pathlib import Path

from support import FULL, ROOT, SHARED, has_shared, measure, measure_rig, peer, table

GC = """fn bump(x, mu, sigma) = exp(-((x - mu) / sigma)^2 / 2)
let s = sample 0.15 * bump(x, -15, 1) + 0.2 * bump(x, -2, 1) + 0.05 * bump(x, 3, 0.5) + 0.1 * bump(x, 6, 1) +
  0.5 * bump(x, 50, 0.1) over x in [-30, 80] with n = 1000000
print len(s.draws.x)"""
APES = f'import phylo\nlet aln = read_alignment("{SHARED / "data/paml/brown.nuc"}")\n'
MRBAYES = """#NEXUS
begin data; dimensions ntax={taxa} nchar={sites}; format datatype=dna; matrix
{matrix}
; end;
begin mrbayes; set autoclose=yes nowarn=yes seed=1 swapseed=1;
lset nst=1 rates=equal; prset statefreqpr=fixed(equal) brlenspr=unconstrained:uniform(0.00000001,10);
mcmc ngen=500000 nruns=1 nchains=1 samplefreq=25 printfreq=1000000; sump; quit; end;
"""


def inversion(folder: Path) -> None:
    program = folder / "unuran_peer"
    built = subprocess.run(["cc", "-O2", str(ROOT / "bench/unuran_peer.c"), "-o", str(program), "-lunuran", "-lm"],
                           capture_output=True, check=False)
    if built.returncode != 0:
        print("UNU.RAN is not installed, so its comparisons are left out.")
        return
    ours = measure_rig(GC)
    rows: list[list[object]] = [["rig", ours.seconds, 1.0, "exact"]]
    for label, argument in (("UNU.RAN, told the modes", "told"), ("UNU.RAN, not told", "untold")):
        theirs = measure([str(program), argument])
        rows.append([label, theirs.seconds, ours.seconds / theirs.seconds,
                     theirs.output.strip() if theirs.finished else "its set-up fails"])
    table("Shape gc, a million draws (the modes' true shares are 0.29 0.38 0.05 0.19 0.10)",
          ["Sampler", "Seconds", "rig's time over this", "Shares of the modes"], rows)


def four_taxa() -> None:
    runs = {envelope: measure_rig(
        APES + 'let tree = newick("((Chimpanzee,Gorilla),Orangutan,Gibbon);")\n'
        f'let s = sample jc69(tree, subset(aln, tree.leaves)) with n = 10000, log = true, envelope = "{envelope}"\n'
        "print {s.acceptance, s.boxes}") for envelope in ("sloped", "flat")}
    table("Four taxa, 10,000 draws", ["Envelope", "Seconds", "Over sloped", "Acceptance", "Boxes"],
          [[name, run.seconds, run.seconds / runs["sloped"].seconds, *run.values()[0]] for name, run in runs.items()])


def mrbayes_row(program: str, folder: Path) -> list[object]:
    aln = measure_rig(APES + "print {names = aln.names, sites = aln.pattern_of, "
                      "states = {{p.states[name] @ {0, 1, 2, 3} for p in aln.patterns} for name in aln.names}}").values()[0]
    matrix = "\n".join(f"{name} {''.join('ACGT'[states[site - 1]] for site in aln['sites'])}"
                       for name, states in zip(aln["names"], aln["states"]))
    (folder / "apes.nex").write_text(MRBAYES.format(taxa=len(aln["names"]), sites=len(aln["sites"]), matrix=matrix))
    run = measure([program, "apes.nex"], cwd=folder)
    header, length = (line.split("\t") for line in (folder / "apes.nex.pstat").read_text().splitlines()[1:3])
    effective = float(length[header.index("ESS")])
    return ["MrBayes: effective samples of the tree's length, one chain", run.seconds, run.mebibytes, round(effective),
            effective / run.seconds]


def five_taxa(folder: Path) -> None:
    ours = measure_rig(APES + "print len((sample {jc69(tree, aln) for tree in topologies(aln.names)} "
                       "with n = 10000, log = true).draws.model)")
    draws = ours.values()[0]
    rows: list[list[object]] = [["rig: independent draws", ours.seconds, ours.mebibytes, draws, draws / ours.seconds]]
    program = peer("mb")
    if program:
        rows.append(mrbayes_row(program, folder))
    table("Five taxa, all 15 trees", ["Sampler", "Seconds", "MiB", "Draws", "A second"], rows)


def bootstrap() -> None:
    # The textbook method takes long, so it gets all the replicates only in a full run.
    counts = {"auto": 1000, "textbook": 1000 if FULL else 50}
    runs = {method: measure_rig(
        "import stats\nprint bootstrap_lrt(random_exponential(100, 0.28), fn(xs) = exponential_mixture(xs, k = 1), "
        "exponential_mixture, fn(at) = random_exponential(100, at.rate[1]), "
        f'replicates = {count}, method = "{method}").proved') for method, count in counts.items()}
    assert all(run.values() == [True] for run in runs.values()), "a maximum was not proved"
    seconds = {method: run.seconds for method, run in runs.items()}
    each = {method: seconds[method] / (counts[method] + 1) for method in counts}
    table("The bootstrap test, n = 100", ["Method", "Replicates", "Seconds", "Time for each, over auto"],
          [[method, counts[method], seconds[method], each[method] / each["auto"]] for method in counts])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        inversion(Path(folder))
        if has_shared():
            four_taxa()
            five_taxa(Path(folder))
    bootstrap()


if __name__ == "__main__":
    main()
