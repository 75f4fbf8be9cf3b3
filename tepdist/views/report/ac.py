"""What a page says of the AC check."""

import math
import time
from typing import Any

from tepdist.store.reader import SavedRun
from tepdist.views.ac import AcResult
from tepdist.views.ac_words import CAUSES, summary_lines, where_words
from tepdist.views.operation import PlanOperation

AC_SECONDS = 20.0
MOST_ROWS = 200


def ac_section(run: SavedRun, operation: PlanOperation, asked: bool | None) -> dict[str, Any] | None:
    """Unless it is `asked` for, or not to be, there is one where the case has AC data, if time allows."""
    study, ac = run.study, run.study.case.ac
    if asked is False or ac is None:
        return None
    if ac.faults:
        return {"result": None, "lines": [f"The AC data cannot be used: {ac.faults[0]}."]}
    try:
        if operation.study is not study and not asked:  # its outages took too long, even in DC
            raise TimeoutError
        operation = operation if operation.study is study else PlanOperation(study, operation.plan)
        deadline = math.inf if asked else time.monotonic() + AC_SECONDS
        result = AcResult.of(operation, [found.plan for found in run.alternatives], deadline)
    except TimeoutError:
        return {
            "result": None,
            "lines": ["There was no time for the AC check. Make this page with --ac to wait for it."],
        }
    flows = result.power_flows.to_pylist()
    return {
        "result": result,
        "lines": list(summary_lines(study, result)),
        "diverged": [row for row in flows if not row["converged"]],
        "placed": any(map(where_words, flows)),
        "where": where_words,
        "causes": CAUSES,
        "most_rows": MOST_ROWS,
    }
