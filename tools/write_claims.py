"""Run the notebooks at the paper preset, and write docs/claims.md from the verdicts that they leave.

Usage: python tools/write_claims.py [--reuse] [NUMBER ...]

Only the numbered notebooks are run, if any are given; the others' results are taken from results/paper.
With --reuse none is run.
"""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

from labkit.archive import replacing

ROOT = Path(__file__).parents[1]
PAPERS = {
    "Janssens et al. (2018): NN-hFBP": ["02", "03", "04", "05"],
    "Cierniak (2011): the recurrent network and grid-friendly angles": ["06"],
    "Chen et al. (2008): BPF for rotation-translation scans": ["07"],
    "Pereira, Roelandts and Sijbers: DART on a conveyor": ["08"],
}
INTRODUCTION = """# The papers' claims

`make claims` runs every notebook at its `paper` preset and writes this page from their results. Each notebook
shows the test behind its verdicts. None of the papers' own data is public, so ours are phantoms and one
measured walnut: "does not hold" means that it did not here. Times are from a CPU. NN-hFBP means the paper's
heuristic network unless another is named.
"""


def page(results: Path) -> str:
    """The text of the page, from a folder of runs."""
    lines, tally = [], Counter[str]()
    for paper, numbers in PAPERS.items():
        lines += [f"\n## {paper}\n", "| Claim | Theirs | Ours | Verdict | Notebook |", "| --- " * 5 + "|"]
        for number in numbers:
            name = next((ROOT / "notebooks").glob(f"{number}_*.ipynb")).stem
            run = results / name
            if not (run / "claims.json").is_file() or _read(run / "parameters.json")["preset"] != "paper":
                sys.exit(f"{run} holds no run at the paper preset. Run: make claims ARGS={number}")
            for row in _read(run / "claims.json"):
                cells = row["claim"], row["paper"], row["ours"], f"**{row['verdict']}**"
                lines.append(f"| {' | '.join(cells)} | [{number}](../notebooks/{name}.ipynb) |")
                tally[row["verdict"]] += 1
    hold, fail = tally["holds"], tally["does not hold"]
    counts = f"{hold} hold, {tally.total() - hold - fail} hold under a condition, and {fail} do not hold"
    return f"{INTRODUCTION}\nOf {tally.total()} claims, {counts}.\n" + "\n".join(lines) + "\n"


def _read(path: Path) -> dict:
    return json.loads(path.read_text(encoding="utf-8"))


if __name__ == "__main__":
    folder = ROOT / "results" / "paper"
    if "--reuse" not in sys.argv:
        command = [sys.executable, "-m", "labkit", "run", *sys.argv[1:], "-p", "preset", "paper"]
        subprocess.run([*command, "--out", str(folder)], check=True)
    text = page(folder)
    with replacing(ROOT / "docs" / "claims.md") as scratch:
        scratch.write_text(text, encoding="utf-8")
