from tepdist.proof.branching import Branch
from tepdist.proof.memory import Memory, SolvedNode
from tepdist.proof.nodes import STEP


def test_a_full_memory_forgets_spent_nodes_and_then_those_that_are_needed_last():
    memory = Memory(None)
    memory.size, memory.front = 10, 5.0
    memory.remember(b"", SolvedNode(None, None, 0.0))
    children = [(6, 99), (1, 2), (7, 8), (3, 50), (9, 9), (10, 10), (11, 11), (12, 12), (13, 13), (99, 99)]
    for entry, bounds in enumerate(children):
        memory.remember(STEP.pack(entry, 1), SolvedNode(None, None, 0.0, Branch(0, 0, bounds=bounds)))
    forgotten = [bounds for entry, bounds in enumerate(children) if memory.nearest(STEP.pack(entry, 1))[1]]
    assert forgotten == [(1, 2), (3, 50)]
    assert b"" in memory.solved
