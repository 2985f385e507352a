"""The whole daily curve of `delay_adjusted`, with intervals, through the Python API."""

from statistics import median

import pandas as pd

import monitor
from benchmarks.common import regions, stopwatch, table


def series(count: int) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {
                "region": name,
                "date": one.days.astype("datetime64[D]"),
                "cases": one.by_day("cases"),
                "deaths": one.by_day("deaths"),
            }
        )
        for name, one in regions(count, 1094).items()
    )


if __name__ == "__main__":
    rows = []
    for count in (1, 10, 100):
        frame = series(count)
        times: list[float] = []
        for _ in range(max(3, 50 // count)):
            with stopwatch(times):
                monitor.estimate(frame, methods="delay_adjusted", history=True, delay="lognormal:mean=14,sd=8")
        rows.append([count, f"{1000 * median(times):.1f} ms", f"{1000 * median(times) / count:.1f} ms"])
    print(table(["series of 1,094 days", "median time", "for each"], rows))
