"""The balanced matrix, on which networks and epidemics are built."""

from dataclasses import dataclass

from selmix.core.errors import SelmixError
from selmix.core.matrix import MixingMatrix
from selmix.mixing.balancing import balance
from selmix.mixing.imputation import impute_unreported
from selmix.study.step import Context, Step
from selmix.study.steps.closure import Closed
from selmix.study.steps.data import Reported
from selmix.study.steps.mixing import FittedModels, MixingSection
from selmix.study.steps.reconcile import Reconciled


@dataclass(frozen=True, eq=False)
class Balanced:
    matrix: MixingMatrix
    """Square. With roles it is the table as it is, which counts each tie once."""
    basis: str
    """`"fitted"` or `"reported"`, and then balanced; `"reconciled"`; or `"completed"`."""
    data: Reported
    balancing: str | None = None
    """The method, if the reports needed one."""


def build(
    section: None,
    context: Context,
    data: Reported,
    mixing: FittedModels | None,
    reconcile: Reconciled | None,
    closure: Closed | None,
) -> Balanced | None:
    if reconcile is not None:
        return Balanced(impute_unreported(reconcile.chosen.matrix, data.withheld, symmetric=True), "reconciled", data)
    if closure is not None:
        return Balanced(impute_unreported(closure.closure.matrix, data.withheld, symmetric=True), "completed", data)
    if not context.sound("population", "reconcile", "closure"):
        return None
    keys: MixingSection = context.study.mixing
    with context.attempt("mixing.trust" if keys.trust else "mixing.balance"):
        if mixing is not None and keys.use != "data":
            return _balanced(mixing.chosen.fitted, "fitted", data, keys)
        return _balanced(data.matrix, "reported", data, keys)
    return None


def _balanced(source: MixingMatrix, basis: str, data: Reported, keys: MixingSection) -> Balanced:
    if data.roles:
        if keys.trust or "balance" in keys.model_fields_set:
            raise SelmixError("A table of roles counts each tie once, and needs no balancing. Remove this key.")
        return Balanced(impute_unreported(source, data.withheld, symmetric=False), basis, data)
    matrix = impute_unreported(balance(source, keys.balance, keys.trust), data.withheld, symmetric=True).square()
    method = f"trust {keys.trust}" if keys.trust else keys.balance
    return Balanced(matrix, basis, data, None if data.matrix.balanced else method)


def check(contacts: Balanced, context: Context) -> str | None:
    return contacts.balancing and f"Balance the reports: {contacts.balancing}"


STEP = Step(
    key="contacts",
    needs=("data",),
    uses=("mixing", "reconcile", "closure"),
    build=build,
    check=check,
    from_data=True,
)
