"""A result as its record, and back."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from qapexp.experiment.instances import fingerprint
from qapexp.experiment.settings import Settings
from qapexp.handout.options import goals_by_name
from qapexp.problem.answer import cost_of_moving, initial_fault, plan_of
from qapexp.problem.initial_layout import newcomers_in, with_newcomers
from qapexp.reading.initial_layout import read_layout
from qapexp.records.schema import FrontRecord, OptionRecord, PlanRecord, ResultRecord
from qapexp.solvers.auto.plan import Plan
from qapexp.solvers.block_result import BlockResult
from qapexp.solvers.fronts.front import Front, with_front
from qapexp.solvers.result import Result
from qapexp.solvers.stop import Point


def _plan_record(plan: Plan) -> PlanRecord:
    steps = [(step.method, step.share) for step in plan.steps]
    return PlanRecord(reason=plan.reason, steps=steps)


def _option_record(option: Result) -> OptionRecord:
    return OptionRecord(
        goal=option.goal,
        goals=goals_by_name(option.problem, plan_of(option)),
        permutation=option.permutation.tolist(),
        blocks=None if option.blocks is None else option.blocks.tolist(),
    )


def _front_record(front: Front) -> FrontRecord:
    points = [(places.tolist(), list(goals)) for places, goals in front]
    return FrontRecord(
        criteria=list(front.names), size=len(front), reference=list(front.reference), points=points
    )


def _rounded(curve: Sequence[Point]) -> list[Point]:
    return [point._replace(seconds=round(point.seconds, 6)) for point in curve]


def progress_record(result: Result) -> ResultRecord:
    """Return the record of a run so far, without the lists that take long to make."""
    record, bound = (
        record_of(replace(result, initial=None, newcomers=()), has_names=False),
        result.proved_bound,
    )
    record.lower_bound, record.upper_bound = (None, bound) if record.maximize else (bound, None)
    return record


def result_from(record: ResultRecord, settings: Settings) -> Result:
    """Return as much of a recorded result as its files are made from."""
    result = _answer_from(record, settings)
    if record.front:
        points = np.array([places for places, _ in record.front.points])
        return with_front(result, [points], settings.config.alternatives)
    plans = (np.array(each.blocks or each.permutation) for each in record.alternatives)
    return replace(result, alternatives=tuple(map(result.with_answer, plans)))


def _answer_from(record: ResultRecord, settings: Settings) -> Result:
    shared = {each.name for each in fields(Result)} & set(record.__struct_fields__)
    values = {
        name: getattr(record, name)
        for name in shared - {"plan", "newcomers", "alternatives", "front"}
    }
    values["permutation"] = np.array(record.permutation)
    if record.blocks:
        values["blocks"] = np.array(record.blocks)
        today = None if settings.initial is None else np.array(settings.initial)
        return BlockResult(problem=settings.problem, initial=today, **values)
    if settings.initial is not None:
        homes = read_layout(settings.problem, settings.initial)
        values |= {
            "initial": with_newcomers(settings.problem, homes),
            "newcomers": newcomers_in(homes),
        }
    return Result(problem=settings.problem, proved_bound=record.bound, **values)


def record_of(result: Result, has_names: bool = True) -> ResultRecord:
    problem = result.problem
    named, capacities = (
        has_names and result.blocks is None and (problem.facilities or problem.locations),
        problem.capacities,
    )
    return ResultRecord(
        instance=problem.name,
        n=problem.n,
        maximize=problem.maximize,
        best_known=problem.best_known,
        solver=result.solver,
        seed=result.seed,
        device=result.device,
        goal=result.goal,
        first_goal=result.first_goal,
        gap_percent=result.gap_percent,
        iterations=result.iterations,
        best_iteration=result.best_iteration,
        seconds=result.seconds,
        compile_seconds=result.compile_seconds,
        kernel_seconds=result.kernel_seconds,
        stop_reason=result.stop_reason,
        permutation=result.permutation.tolist(),
        details=result.details,
        curve=_rounded(result.curve),
        bound_curve=_rounded(result.bound_curve),
        notices=list(problem.notices),
        fingerprint=fingerprint(problem),
        assignment={str(key): value for key, value in result.assignment.items()} if named else None,
        blocks=None if result.blocks is None else result.blocks.tolist(),
        facilities=None if result.blocks is None else list(problem.names()[0]),
        warnings=list(problem.warnings),
        loads=result.loads.tolist() if capacities else None,
        capacity=capacities.capacity.tolist() if capacities else None,
        locations=list(problem.locations) if capacities and problem.locations else None,
        edges_kept=result.edges_kept,
        accuracy=result.accuracy,
        initial_goal=None if result.initial is None else problem.cost(result.initial),
        initial_fault=initial_fault(result),
        saving=result.saving,
        cost_of_moving=cost_of_moving(result),
        may_be_negative=result.initial is not None and problem.may_be_negative,
        moves=result.moves,
        newcomers=[problem.names()[0][k] for k in result.newcomers],
        steps=[(len(step.moves), step.saving) for step in result.steps or ()],
        rules=result.rules if has_names else [],
        min_load=None if problem.min_load is None else problem.min_load.tolist(),
        alternatives=list(map(_option_record, result.alternatives)),
        front=_front_record(result.front) if result.front else None,
        hypervolume=result.front.hypervolume if result.front else None,
        plan=_plan_record(result.plan) if result.plan else None,
        trace=result.trace,
        evaluations=result.evaluations,
        curve_evaluations=list(result.curve_evaluations),
        cpu_seconds=result.cpu_seconds,
        overran=result.overran,
        sittings=result.sittings,
        shared_device=False,
        status="RUNNING",
    )
