"""Choosing the GA's parameters on some seeds, and confirming the choice on others."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from tepga.analysis import arguments
from tepga.analysis.entrants import Entrant, case_of
from tepga.analysis.outcomes import Measure, RankTest, RunRow, Score, Tuning, output_files
from tepga.analysis.proposals import defaults, propose
from tepga.analysis.ranks import rank_tests
from tepga.analysis.runner import Conduct, Runner, Task
from tepga.analysis.summary import failures_last
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.io.store.study_writer import study_text
from tepga.io.text import PathLike
from tepga.methods import checked_max_evaluations
from tepga.model.arguments import check_case, check_whole
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.extras import require_extra
from tepga.model.progress import Watcher
from tepga.model.verdict import Evaluator
from tepga.operators.toolbox import Operators, Toolbox, names_of_own
from tepga.solvers.ga.settings import preset_of

_STUDY_FILE = "tuned.toml"  # not study.toml, which the folder of a case already has
_CONFIRMING_SEEDS = 10
_STALE_DEFAULTS = (
    "the saved runs of the defaults are from an earlier version, which ran them without their early stops; "
    "for a fair baseline, tune again in a new folder"
)


def tune(
    case: Case,
    trials: int = 30,
    *,
    seeds: Iterable[int] = range(1, 6),
    confirm_seeds: Iterable[int] | None = None,
    seed: int = 1,
    settings: Mapping[str, object] | None = None,
    operators: Operators | None = None,
    evaluator: Evaluator | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Watcher | None = None,
) -> Tuning:
    """Try `trials` sets of GA parameters on `seeds`, and test the best against the defaults on `confirm_seeds`.

    Those are the ten after the highest of `seeds` unless given. `seed` is Optuna's. `settings` change the study first,
    and every run has the `operators`, `evaluator`, `time_limit` and `max_evaluations`. Each run is saved in `out`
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
    time_limit = arguments.checked_time_limit(time_limit)
    max_evaluations = checked_max_evaluations(max_evaluations, "ga")
    case = case_of(case, Entrant(settings=settings, operators=operators, evaluator=evaluator), "tune")
    require_extra("tune", "tuning")

    saved = {"command": "tune", "trials": trials, "seeds": seeds, "confirm_seeds": confirm_seeds, "seed": seed}
    saved |= arguments.given(time_limit=time_limit, max_evaluations=max_evaluations)
    saved |= names_of_own(operators, evaluator)
    outputs = [_STUDY_FILE, *output_files(Tuning)]
    runner = Runner(case, saved, outputs, Conduct(jobs, scheduler, out, resume, progress), packages=["optuna"])
    task = Task(
        "",
        case,
        "ga",
        seed,
        time_limit,
        timed=time_limit is not None,
        max_evaluations=max_evaluations,
        operators=operators,
        evaluator=evaluator,
    )
    tuner = _Tuner(task, runner)
    with runner.until_interrupted():
        tuner.search(trials, seeds, seed)
        tuner.confirm(confirm_seeds)
    return tuner.conclude()


@dataclass
class _Tuner:
    """Trial 0 is the defaults. Each run is the `task`, with a name, a seed and parameters of its own."""

    task: Task
    runner: Runner
    trials: list[Score] = field(default_factory=list)
    confirmation: list[Score] = field(default_factory=list)
    tests: list[RankTest] = field(default_factory=list)
    runs: list[RunRow] = field(default_factory=list)

    @property
    def effort(self) -> Measure:
        """What tells equally good trials apart. Under a limit, the length of a run says nothing of its worth."""
        return "evaluations_to_best" if self.task.time_limit or self.task.max_evaluations else "evaluations"

    def search(self, trials: int, seeds: Sequence[int], seed: int) -> None:
        """One trial after another, so that the number of workers cannot change what is proposed."""
        ga = self.task.case.study.ga
        for trial in range(trials + 1):
            order = sorted(map(Score.merit, self.trials))
            tried = [(score.parameters, bisect_left(order, score.merit())) for score in self.trials]
            parameters = propose(ga, tried, seed) if trial else self._defaults()
            runs = self._run(trial, parameters, seeds, f"trial {trial} of {trials}")
            self.trials.append(self._score(trial, parameters, runs))

    def confirm(self, seeds: Sequence[int]) -> None:
        best = min(self.trials, key=Score.merit)
        if best.trial == 0:
            return
        rivals = (best, self.trials[0])
        runs = [self._run(one.trial, one.parameters, seeds, f"confirming trial {one.trial}") for one in rivals]
        self.confirmation = [self._score(one.trial, one.parameters, of) for one, of in zip(rivals, runs, strict=True)]
        measures: tuple[Measure, ...] = ("objective", self.effort)
        for measure in measures:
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

    def _defaults(self) -> dict[str, Any]:
        """Those of the search that this case gets, which on a large grid are others."""
        task = self.task
        toolbox = Toolbox.of(task.case, task.operators or Operators())
        preset = preset_of(kept_problem(task.case.problem).problem, toolbox, task.evaluator)
        return defaults(task.case.study.ga, preset, task.max_evaluations)

    def _case_with(self, parameters: Mapping[str, Any]) -> Case:
        keys = {"preset": self.task.case.study.ga.preset, **parameters}
        return arguments.varied(self.task.case, {f"ga.{name}": value for name, value in keys.items()}, "tune")

    def _run(self, trial: int, parameters: Mapping[str, Any], seeds: Sequence[int], activity: str) -> list[RunRow]:
        case = self._case_with(parameters)
        tasks = [replace(self.task, name=f"trial{trial}-seed{seed}", case=case, seed=seed) for seed in seeds]
        done = self.runner.run(tasks, activity)
        rows = [
            RunRow(**RunRow.cells(task.name, "ga", task.seed, done[task.name])) for task in tasks if task.name in done
        ]
        self.runs += rows
        if trial == 0 and any(row.cpu_seconds is None for row in rows):
            self.runner.notes.append(_STALE_DEFAULTS)
        if self.runner.interrupted:
            raise KeyboardInterrupt
        return rows

    def _score(self, trial: int, parameters: Mapping[str, Any], runs: Sequence[RunRow]) -> Score:
        found = [run.objective for run in runs if run.objective is not None]
        return Score(
            trial=trial,
            parameters=dict(parameters),
            failures=len(runs) - len(found),
            mean_objective=fmean(found) if found else None,
            mean_evaluations=fmean(getattr(run, self.effort) or run.evaluations or 0 for run in runs),
        )
