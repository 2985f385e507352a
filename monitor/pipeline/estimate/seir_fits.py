"""Runs the SEIR fits whose inputs have changed. It comes after the mail, and holds no lock while it computes."""

import logging
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import numpy as np

from monitor import __version__
from monitor.counts.strata import ALL
from monitor.errors import MonitorError, StoreError
from monitor.estimators.result import EstimateRow
from monitor.estimators.seir.fit import Fit, fit, no_fit
from monitor.estimators.seir.model import Data
from monitor.fingerprint import fingerprint
from monitor.outbreak.inputs import read_inputs
from monitor.pipeline.estimate.executors import open_executor
from monitor.pipeline.estimate.seir_data import fit_data
from monitor.pipeline.loaded_outbreak import Outbreak, stored_outbreak
from monitor.pipeline.service import Service
from monitor.settings.seir import SeirSettings
from monitor.store import runs, state
from monitor.store.database import Connection
from monitor.store.runs import Run

log = logging.getLogger(__name__)
_LONGEST_FIT_SECONDS = 900


@dataclass(frozen=True)
class Task:
    run: Run
    settings: SeirSettings
    data: Data | str


@dataclass
class Fitting:
    stored: int = 0
    problems: dict[str, list[str]] = field(default_factory=dict)


def run_fits(service: Service, now: datetime) -> Fitting:
    outcome = Fitting(problems={name: [] for name in service.settings.outbreaks})
    tasks = [task for name in service.settings.outbreaks for task in _tasks(service, name, now, outcome.problems[name])]
    for task, result in zip(tasks, _run_all(service, tasks), strict=True):
        if isinstance(result, str):
            outcome.problems[task.run.outbreak].append(result)
        outcome.stored += result is True
    with service.database.write() as connection:
        for name, problems in outcome.problems.items():
            state.note(connection, f"fit problems of {name}", list(dict.fromkeys(problems)))
    return outcome


def _tasks(service: Service, name: str, now: datetime, problems: list[str]) -> list[Task]:
    wanted, tasks = service.settings.outbreaks[name].fits(), {}
    inputs = read_inputs(service, name)
    with service.database.read() as connection:
        outbreak = stored_outbreak(connection, service, name, inputs, service.today(now))
        current = runs.current_runs(connection, name, runs.SEIR)
        for (region, scenario), settings in wanted.items():
            try:
                tasks[region, scenario] = _task(outbreak, scenario, settings, service, now)
            except MonitorError as error:
                problems.append(f"The SEIR fit of {region}: {error}")
        todo = [task for task in tasks.values() if task and not _is_stored(connection, task.run)]
    for run in current:
        if (run.region, run.scenario) not in wanted or not tasks.get((run.region, run.scenario), True):
            with service.database.write() as connection:
                runs.retire(connection, name, run.region, runs.SEIR, run.scenario)
    return todo


def _task(outbreak: Outbreak, scenario: str, settings: SeirSettings, service: Service, now: datetime) -> Task | None:
    prepared = fit_data(outbreak, settings, service.settings.folder)
    if prepared is None:
        return None
    data, day = (
        (prepared, max(one.supply.last_day for one in outbreak.sources.values()))
        if isinstance(prepared, str)
        else prepared
    )
    assumed = settings.model_dump(mode="json", exclude={"contacts", "ages"}, exclude_none=True)
    content = data if isinstance(data, str) else [np.asarray(part).tolist() for part in vars(data).values()]
    stamp = fingerprint(content, assumed, __version__)
    run = Run(
        outbreak.name,
        settings.region,
        runs.SEIR,
        now,
        day,
        stamp,
        fingerprint(assumed),
        assumed,
        outbreak.loads(settings.region),
        scenario=scenario,
    )
    return Task(run, settings, data)


def _is_stored(connection: Connection, run: Run) -> bool:
    key = (run.region, run.scenario, run.fingerprint)
    return any(
        (one.region, one.scenario, one.fingerprint) == key
        for one in runs.current_runs(connection, run.outbreak, runs.SEIR)
    )


def _run_all(service: Service, tasks: list[Task]) -> list[bool | str]:
    """For each task: whether it was stored, or what went wrong."""
    if not tasks:
        return []
    try:
        with open_executor(service.settings, len(tasks)) as (executor, at_once), ThreadPoolExecutor(at_once) as waiters:
            return list(waiters.map(partial(_run_one, service, executor), tasks))
    except StoreError:
        raise
    except MonitorError as error:
        return [str(error)] * len(tasks)


def _run_one(service: Service, executor: Executor, task: Task) -> bool | str:
    run = task.run
    with service.database.claim(f"fit {run.outbreak} {run.region} {run.scenario}") as ours:
        with service.database.read() as connection:
            if not ours or _is_stored(connection, run):
                return False
        try:
            result = (
                no_fit(task.data)
                if isinstance(task.data, str)
                else executor.submit(fit, task.data, task.settings).result(_LONGEST_FIT_SECONDS)
            )
        except Exception as error:
            log.debug("while fitting %s", run.region, exc_info=True)
            return f"The SEIR fit of {run.region} failed ({type(error).__name__}). It will be tried again."
        with service.database.write() as connection:
            if _is_stored(connection, run):
                return False
            runs.save_run(
                connection,
                replace(run, summary={"diagnostics": result.diagnostics, "curves": result.curves}),
                _columns(run, result),
            )
    log.info("fitted the SEIR model to %s (%s). %s", run.region, run.scenario, result.note)
    return True


def _columns(run: Run, result: Fit) -> dict[str, np.ndarray]:
    rows = [
        EstimateRow(
            run.day, q.method, run.scenario, q.age, ALL, q.median, q.low, q.high, None, None, result.note or None
        )
        for q in result.quantities
    ]
    return {
        name: np.array(values, object)
        for name, values in zip(EstimateRow._fields, zip(*rows, strict=True), strict=True)
    }
