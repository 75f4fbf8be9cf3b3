"""`python -m tests.runtime.unending` is the command, but it saves very often, and stalls where it would end.

So a kill always meets a live run with an unfinished proof on disk, however quick the solver is.
"""

import signal

from tepdist.cli import main
from tepdist.runtime import driver, recorder


def stall(*_):
    print("stalled", flush=True)
    signal.pause()


if __name__ == "__main__":
    recorder.PLAN_SECONDS = recorder.SHOW_SECONDS = recorder.CHECKPOINT_SECONDS = 0.05
    recorder.CHECKPOINT_SHARE = 0.2
    driver.Driver._finish = stall
    main()
