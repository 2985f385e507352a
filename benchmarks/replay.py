"""`replay` over 100 regions, 18 strata and 300 days, as a whole process."""

from benchmarks.common import measured, regions, workspace
from monitor.simulation.outbreaks import as_csv

if __name__ == "__main__":
    with workspace() as folder:
        (folder / "counts.csv").write_text(as_csv(regions(100, 300)))
        measured(["-m", "monitor", "ingest"], folder)
        print("replay: {:.1f} s, {:.0f} MB".format(*measured(["-m", "monitor", "replay"], folder)))
