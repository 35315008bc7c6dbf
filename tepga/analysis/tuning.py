"""Choosing the GA's parameters on some seeds, and confirming the choice on others."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from tepga.analysis import arguments
from tepga.analysis.outcomes import RankTest, RunRow, Score, Tuning, output_files
from tepga.analysis.proposals import defaults, propose
from tepga.analysis.ranks import rank_tests
from tepga.analysis.runner import Conduct, Runner, Task
from tepga.analysis.summary import failures_last
from tepga.io.store.study_writer import study_text
from tepga.io.text import PathLike
from tepga.model.arguments import check_case, check_whole
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.extras import require_extra
from tepga.model.progress import Watcher

_STUDY_FILE = "tuned.toml"  # not study.toml, which the folder of a case already has
_CONFIRMING_SEEDS = 10


def tune(
    case: Case,
    trials: int = 30,
    *,
    seeds: Iterable[int] = range(1, 6),
    confirm_seeds: Iterable[int] | None = None,
    seed: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Watcher | None = None,
) -> Tuning:
    """Try `trials` sets of GA parameters on `seeds`, and test the best against the defaults on `confirm_seeds`.

    Those are the ten after the highest of `seeds` unless given. `seed` is Optuna's. Each run is saved in `out`
    as it ends, and `resume` takes up those that are there. Ctrl-C returns the trials so far.
    `scheduler` is the address of a Dask cluster, whose workers take the place of `jobs`.
    """
    check_case(case)
    check_whole("trials", trials, 1)
    check_whole("the seed", seed, 0)
    trials = int(trials)
    seed = int(seed)
    seeds = arguments.checked_seeds(seeds)
    following = range(max(seeds) + 1, max(seeds) + 1 + _CONFIRMING_SEEDS)
    confirm_seeds = arguments.checked_seeds(following if confirm_seeds is None else confirm_seeds)
    if shared := sorted(set(seeds) & set(confirm_seeds)):
        raise InputError(f"seed {shared[0]} is both tuned on and confirmed on; confirm on other seeds")
    arguments.check_size((trials + 1) * len(seeds) + 2 * len(confirm_seeds))
    require_extra("tune", "tuning")

    settings = {"command": "tune", "trials": trials, "seeds": seeds, "confirm_seeds": confirm_seeds, "seed": seed}
    outputs = [_STUDY_FILE, *output_files(Tuning)]
    runner = Runner(case, settings, outputs, Conduct(jobs, scheduler, out, resume, progress), packages=["optuna"])
    tuner = _Tuner(case, runner)
    with runner.until_interrupted():
        tuner.search(trials, seeds, seed)
        tuner.confirm(confirm_seeds)
    return tuner.conclude()


@dataclass
class _Tuner:
    """Trial 0 is the defaults."""

    case: Case
    runner: Runner
    trials: list[Score] = field(default_factory=list)
    confirmation: list[Score] = field(default_factory=list)
    tests: list[RankTest] = field(default_factory=list)
    runs: list[RunRow] = field(default_factory=list)

    def search(self, trials: int, seeds: Sequence[int], seed: int) -> None:
        """One trial after another, so that the number of workers cannot change what is proposed."""
        ga = self.case.study.ga
        for trial in range(trials + 1):
            order = sorted(map(Score.merit, self.trials))
            tried = [(score.parameters, bisect_left(order, score.merit())) for score in self.trials]
            parameters = propose(ga, tried, seed) if trial else defaults(ga)
            runs = self._run(trial, parameters, seeds, f"trial {trial} of {trials}")
            self.trials.append(_score(trial, parameters, runs))

    def confirm(self, seeds: Sequence[int]) -> None:
        best = min(self.trials, key=Score.merit)
        if best.trial == 0:
            return
        rivals = (best, self.trials[0])
        runs = [self._run(one.trial, one.parameters, seeds, f"confirming trial {one.trial}") for one in rivals]
        self.confirmation = [_score(one.trial, one.parameters, of) for one, of in zip(rivals, runs, strict=True)]
        for measure in ("objective", "evaluations"):
            samples = (failures_last(getattr(run, measure) for run in of) for of in runs)
            self.tests += rank_tests(measure, dict(zip((f"trial {best.trial}", "defaults"), samples, strict=True)))

    def conclude(self) -> Tuning:
        best = min(self.trials, key=Score.merit, default=None)
        confirmed = False
        if self.confirmation:
            candidate, baseline = self.confirmation
            # Giving up sooner is no gain.
            confirmed = candidate.merit() < baseline.merit() and candidate.mean_objective is not None
        study = None
        if best is not None and not self.runner.interrupted:
            study = self._case_with((best if confirmed else self.trials[0]).parameters).study
        tuning = Tuning(
            **self.runner.context(),
            best_trial=None if best is None else best.trial,
            confirmed=confirmed,
            ga=None if study is None else study.ga.model_dump(exclude_unset=True, exclude_none=True),
            trials=tuple(self.trials),
            confirmation=tuple(self.confirmation),
            rank_tests=tuple(self.tests),
            runs=tuple(self.runs),
        )
        self.runner.save(tuning)
        if self.runner.folder and study:
            found = f"is trial {tuning.best_trial}" if confirmed else "keeps the defaults, as no trial was confirmed"
            self.runner.folder.write(_STUDY_FILE, study_text(study, f"Written by tepga tune. [ga] {found}."))
        return tuning

    def _case_with(self, parameters: Mapping[str, Any]) -> Case:
        keys = {"preset": self.case.study.ga.preset, **parameters}
        return arguments.varied(self.case, {f"ga.{name}": value for name, value in keys.items()}, "tune")

    def _run(self, trial: int, parameters: Mapping[str, Any], seeds: Sequence[int], activity: str) -> list[RunRow]:
        case = self._case_with(parameters)
        tasks = [Task(f"trial{trial}-seed{seed}", case, "ga", seed) for seed in seeds]
        done = self.runner.run(tasks, activity)
        rows = [
            RunRow(**RunRow.cells(task.name, "ga", task.seed, done[task.name])) for task in tasks if task.name in done
        ]
        self.runs += rows
        if self.runner.interrupted:
            raise KeyboardInterrupt
        return rows


def _score(trial: int, parameters: Mapping[str, Any], runs: Sequence[RunRow]) -> Score:
    found = [run.objective for run in runs if run.objective is not None]
    return Score(
        trial=trial,
        parameters=dict(parameters),
        failures=len(runs) - len(found),
        mean_objective=fmean(found) if found else None,
        mean_evaluations=fmean(run.evaluations or 0 for run in runs),
    )
