import logging
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from distributed import Client, LocalCluster

from benchmarks.seir import simulated
from monitor.pipeline.cycle import Cycle
from monitor.pipeline.service import Service
from monitor.settings.load import load_settings
from tests.support import free_port, text_of, until

SEIR = "SELECT * FROM latest_estimates WHERE method LIKE 'seir%' ORDER BY method, scenario, age"
NOW = datetime(2020, 4, 11, 12, tzinfo=UTC)


def prepare(site, head="", seeds=(1,)):
    """Counts by age in the store, a population, and built-in contacts: the defaults."""
    data, truth = simulated(0, days=41)
    rows = [
        f"2020-{3 + day // 31:02}-{day % 31 + 1:02},{age},"
        f"{cases * ill / data.cases_by_age.sum():.4f},{deaths * dead / data.deaths_by_age.sum():.4f}"
        for day, (cases, deaths) in enumerate(zip(data.cases, data.deaths, strict=True))
        for age, ill, dead in zip(data.ages, data.cases_by_age, data.deaths_by_age, strict=True)
    ]
    site.write("counts.csv", "\n".join(["date,age,cases,deaths", *rows, ""]))
    site.write(
        "people.csv",
        "age,population\n" + "".join(f"{age},{n:.0f}\n" for age, n in zip(data.ages, data.population, strict=True)),
    )
    fits = "".join(
        f'[[outbreaks.flu.seir]]\nregion = "North"\nfirst_day = 2020-03-01\ncontrol_day = 2020-03-14\nseed = {seed}\n'
        + f'scenario = "seed {seed}"\n' * (seed > 1)
        for seed in seeds
    )
    site.configure(
        f'{head}\n[outbreaks.flu]\npopulation = "people.csv"\n{fits}'
        '[sources.feed]\nlocation = "counts.csv"\nregion = "North"\n'
    )
    return truth


def test_a_fit_comes_after_the_mail_is_shown_and_is_not_repeated(either):
    truth = prepare(either)
    log = either.cycle("2020-04-11").err
    assert log.index("message 1") < log.index("fitted the SEIR model")
    low, high = either.one("SELECT ci_low, ci_high FROM latest_estimates WHERE method = 'seir_ifr' AND age = 'all'")
    assert low < truth < high
    assert "fitted" not in either.cycle("2020-04-12").err
    assert "SEIR IFR" in text_of(either.mails()[-1])
    assert "pareto_k" in str(either.one("SELECT summary FROM runs WHERE kind = 'seir'"))
    either.cli("report")
    assert "fitted against observed daily deaths" in (either.folder / "report.html").read_text()


def test_a_fit_that_cannot_run_stops_nothing_else(site):
    prepare(site, f'executor = "tcp://127.0.0.1:{free_port()}"')
    site.write("monitor.toml", site.config.read_text().replace("seed = 1", 'contacts = "missing.csv"'))
    assert "missing.csv" in site.cycle("2020-04-11", code=1).err
    assert site.one("SELECT COUNT(estimate) FROM latest_estimates") > 0
    assert ["Digest" in mail["Subject"] for mail in site.mails()] == [True, False]


def fit_all(site):
    with Service.open(load_settings(site.config)) as service:
        cycle = Cycle(service, NOW)
        cycle.ingest()
        cycle.fit()
    return cycle.outcome


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(new_site):
    local, remote = new_site(), new_site()
    prepare(local, seeds=(1, 2))
    fit_all(local)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor() as thread,
    ):
        prepare(remote, f'executor = "{cluster.scheduler_address}"', seeds=(1, 2))
        pids = client.run(os.getpid)
        running = thread.submit(fit_all, remote)
        busy = until(lambda: [worker for worker, tasks in client.processing().items() if tasks])
        os.kill(pids[busy[0]], 9)
        assert not running.result().failed
    assert remote.sql(SEIR) == local.sql(SEIR) and len(local.sql(SEIR)) == 2 * 6 * 10
