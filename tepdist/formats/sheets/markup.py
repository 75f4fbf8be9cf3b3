"""A walk through XML that keeps nothing in memory, and expands no entities."""

from collections.abc import Callable
from xml.parsers import expat

Attributes = dict[str, str]


def walk(xml: bytes, start: Callable[[str, Attributes], None], text: Callable[[str], None] | None = None) -> None:
    """Tags are given without their prefix, and attributes with theirs."""

    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(xml, True)


def elements(xml: bytes, wanted: str) -> list[Attributes]:
    found: list[Attributes] = []
    walk(xml, lambda tag, attributes: found.append(attributes) if tag == wanted else None)
    return found
