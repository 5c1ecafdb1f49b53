"""The table that a scan's readouts go into."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..checks import InputError, quote
from ..files.streams import Target
from ..files.tables.table import write_table
from ..messages import Message
from ..signals import Estimate
from .order import Order
from .scan_list import Plan


def write_scan_table(
    plan: Plan,
    target: Target,
    signal: Estimate | None = None,
    extra: Mapping[str, Iterable[Any]] | None = None,
) -> None:
    """Write one row for each readout, in the sequence's order. It is blank without a `signal`."""
    check_feasible(plan)
    order = Order.of(plan)
    q = plan.q[order.entry] * order.sign[:, None, None] + 0.0  # no −0.0
    echo = [plan.scanner.echo] * plan.scanner.stores
    columns = {"readout": range(1, len(q) + 1), **(extra or {}), "echo": echo}
    write_table(target, plan.pulses[order.entry], q, signal, plan.cell, plan.acquisition, columns)


def check_feasible(plan: Plan) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"plan is {quote(plan)}; give the result of plan_scan or plan_scout.")
    if plan.obstacles:
        raise InputError(Message("refused", "This experiment cannot work.", *plan.obstacles))
