"""Which of several tables of one kind is the case's, and what part the other tables of corridors play."""

from collections.abc import Sequence

from tepdist.formats.columns import CORRIDORS
from tepdist.formats.headers import match, misspelling, names_table
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.choice import status_column
from tepdist.formats.tables.names import CANDIDATES, NEW, NOT_INPUT, STANDING, TRANSFORMERS
from tepdist.formats.tables.status import status_of
from tepdist.formats.words import mentions

_PARTLY = {"existing", "cost"}  # a table of corridors may leave one or both to another


def likeliest(blocks: Sequence[Block], remarks: Remarks) -> Block:
    """The others are left for the caller to tell of."""
    ranks = [_rank(block) for block in blocks]
    best = [block for block, rank in zip(blocks, ranks, strict=True) if rank == min(ranks)]
    if len(best) > 1:
        name = best[0].schema.name
        advice = ', or put "candidates" in the name of one' * (best[0].schema is CORRIDORS)
        remarks.faults.append(
            f"{best[0].place} and {best[1].place} both begin a {name} table; keep or make one{advice}"
        )
    return best[0]


def is_complete(block: Block) -> bool:
    return block.lacks() <= (_PARTLY if block.schema is CORRIDORS else set())


def is_meant(block: Block) -> bool:
    """Whether a table has the needed columns, if only misspelt."""
    unknown = [header for header in block.headers[:200] if header and not match(header, block.schema)]
    return all(misspelling(block.schema[name], unknown) for name in block.lacks())


def names_candidates(label: str) -> bool:
    return mentions(label, CANDIDATES) and not mentions(label, STANDING)


def corridor_tables(named: list[Block], others: list[Block], more_candidates: bool, remarks: Remarks) -> list[Block]:
    """The tables of corridors that make up the case, each with its role, in the order in which they are numbered.

    The main one is among `named`. With `more_candidates`, the user has some in a further file.
    """
    rivals = [block for block in named if not (_offers_candidates(block) or _lists_transformers(block))] or named
    if plain := [block for block in rivals if is_complete(block) and block.lacks() == _PARTLY]:
        rivals = [block for block in rivals if block.lacks() != {"existing"}]
    main = likeliest(rivals, remarks)
    rest = [block for block in (*named, *others) if block is not main and _may_be_input(block, main)]
    transformers = [block for block in rest if _lists_transformers(block) and is_complete(block)]
    candidates = [
        block
        for block in rest
        if block not in transformers
        and (_offers_candidates(block) or (main in plain and block.lacks() == {"existing"}))
        and (block.lacks() <= {"existing"} or ("cost" in main.lacks() and not more_candidates))
    ]
    if len(candidates) > 1:
        remarks.warn(f"{listed(block.place for block in candidates)}: all of these are read as candidates")
    for block in candidates:
        block.role = "candidates"
    for block in (main, *transformers):
        if block.lacks() & _PARTLY and (block is not main or candidates or more_candidates or _marks_planned(block)):
            block.role = "standing"
    for block in (*transformers, *candidates):
        part = "candidates" if block in candidates else "transformers"
        remarks.notes.append(f"{block.sheet.place}: its {part} are numbered after the corridors before them")
    return [main, *transformers, *candidates]


def _rank(block: Block) -> tuple[bool, ...]:
    """The lowest is taken."""
    schema = block.schema
    return (
        block.sheet.hidden,
        not names_table(block.sheet.name, schema, wholly=True),
        not is_complete(block),
        mentions(block.label, NOT_INPUT),
        bool(block.lacks()),
        not (names_table(block.sheet.name, schema) or names_table(block.caption, schema)),
    )


def _may_be_input(block: Block, main: Block) -> bool:
    return block.sheet is main.sheet or not (block.sheet.hidden or mentions(block.sheet.name, NOT_INPUT))


def _offers_candidates(block: Block) -> bool:
    """`lines_new` may only be a newer version, unless it lacks what such a version would have."""
    if mentions(block.caption, STANDING):
        return False
    return (
        names_candidates(block.caption)
        or names_candidates(block.sheet.name)
        or (mentions(block.label, NEW) and block.lacks() == {"existing"})
    )


def _lists_transformers(block: Block) -> bool:
    label = block.caption if names_table(block.caption, CORRIDORS) else block.label
    return mentions(label, TRANSFORMERS) and not _offers_candidates(block) and not mentions(label, "and e y")


def _marks_planned(block: Block) -> bool:
    """Whether a status column tells the candidates from the standing lines."""
    at = status_column(block) if block.lacks() == {"existing"} else None
    return at is not None and {"on", "planned"} <= {status_of(cell, True) for cell in set(block.cells(at))}
