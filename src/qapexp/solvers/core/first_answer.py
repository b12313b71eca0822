"""The answer that a run has before any search, and that its result is never worse than."""

import numpy as np

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.instance import Instance
from qapexp.solvers.core.method import imported
from qapexp.solvers.core.searcher import Setting


class NoAlternative(QapError):
    """It ends the search for alternatives, and the user sees only those that were found."""


def first_answer(setting: Setting, initial: np.ndarray | None, seconds: float) -> np.ndarray | None:
    """Return `initial` with any repairs, or else a random answer. None if none keeps everything."""
    instance, rng = setting.instance, np.random.default_rng(setting.key)
    if initial is not None and (places := instance.repaired(initial)) is not None:
        return places
    if (unlike := instance.posed.unlike) and unlike.earlier:
        return next((each for each in unlike.hints if not instance.posed.breach(each)), None)
    if instance.has_blocks:
        is_floor = isinstance(instance.posed, FloorProblem)
        path = "floors.search.FloorAnnealing" if is_floor else "rows.search.RowAnnealing"
        return imported(path, "the search for floors and rows")(setting, rng).first_answer()
    if instance.is_entangled:
        with compiling("the search under rules"):  # Numba is slow to import
            from qapexp.solvers.entangled.conflicts import first_lawful
        return first_lawful(instance, rng, initial, seconds)
    if not instance.capacities:
        return instance.repaired(instance.random_places(rng))
    with compiling("the search for capacities"):
        from qapexp.solvers.capacitated.packing import first_packing
    packing = first_packing(instance, rng, seconds)
    return None if packing is None else instance.repaired(packing)


def no_answer(instance: Instance) -> QapError:
    """Return the error for a run without any answer that keeps every constraint."""
    if instance.posed.unlike and instance.posed.unlike.earlier:
        return NoAlternative("No further answer was found that differs enough.")
    if instance.has_blocks:
        return QapError(
            "No plan that keeps every shape and rule was found within the budget, but one may "
            "exist. Give the search more time, ease a limit or a rule, or leave more floor free."
        )
    if not instance.is_entangled:
        return no_packing(instance)
    from qapexp.solvers.entangled.conflicts import none_found

    return none_found(instance)


def no_packing(instance: Instance, is_proved: bool = False) -> QapError:
    if not instance.capacities:
        return QapError(
            "The search found no answer that keeps every constraint. Give it more time."
        )
    total, held = instance.capacities.sizes.sum(), instance.capacities.capacity.sum()
    doubt = "it proved that there is none" if is_proved else "there may be none"
    return QapError(
        f"The search found no packing that keeps every capacity{' and rule' * bool(instance.rules)}"
        f", and {doubt}. The sizes add up to {total:,.12g}, and the capacities to {held:,.12g}. "
        f"Raise a capacity{'' if is_proved else ', or give the search more time'}."
    )
