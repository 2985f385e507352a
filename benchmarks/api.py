"""How long estimates with intervals take through the Python API, on simulated series of 1,094 days."""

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


def median_time(frame: pd.DataFrame, repeats: int, methods: list[str] | None, history: bool) -> str:
    times: list[float] = []
    for _ in range(repeats):
        with stopwatch(times):
            monitor.estimate(frame, methods=methods, history=history, delay="lognormal:mean=14,sd=8")
    return f"{1000 * median(times):,.0f} ms"


if __name__ == "__main__":
    one = series(1)
    rows = [
        [name, median_time(one, 30, methods, history=False), median_time(one, 7, methods, history=True)]
        for name, methods in [
            ("`delay_adjusted`", ["delay_adjusted"]),
            ("`eventual` and `current`", ["eventual", "current"]),
            ("all", None),
        ]
    ]
    print(table(["methods", "the last day", "every day"], rows))
    print(
        "Every day of `delay_adjusted` for 100 series:", median_time(series(100), 3, ["delay_adjusted"], history=True)
    )
