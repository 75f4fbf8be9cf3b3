"""Which program a case is from, and how to read it and write it back."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from tepdist.formats.networks.built import Built
from tepdist.formats.networks.pandapower.document import is_net, net_of_document, net_of_object, open_document
from tepdist.formats.networks.pandapower.reader import read_net
from tepdist.formats.networks.pandapower.writer import expanded_json
from tepdist.formats.networks.psse.reader import read_raw
from tepdist.formats.networks.psse.writer import expanded_raw
from tepdist.formats.networks.pypsa.files import is_network, is_pypsa_folder
from tepdist.formats.networks.pypsa.reader import read_files, read_object
from tepdist.formats.networks.pypsa.writer import expanded_files
from tepdist.formats.networks.rows import Network
from tepdist.formats.remarks import Remarks
from tepdist.formats.sheets.files import TABLE_SUFFIXES
from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study

Content = bytes | Mapping[str, bytes]
"""Of a file, or of each file in a folder."""


class Format(NamedTuple):
    read: Callable[[Path, Remarks], Network]
    expanded: Callable[[Path, Built], tuple[Content, list[str]]]  # the source with a plan built, and notes on it


def _read_json(path: Path, remarks: Remarks) -> Network:
    return read_net(net_of_document(open_document(path), str(path)), path.stem, remarks)


FORMATS = {
    ".raw": Format(read_raw, expanded_raw),
    ".json": Format(_read_json, expanded_json),
    ".nc": Format(read_files, expanded_files),
}


def format_of(path: Path) -> Format | None:
    if path.is_dir():
        return FORMATS[".nc"] if is_pypsa_folder(path) else None
    return FORMATS.get(path.suffix.lower())


def is_written_back(source: Path, out: Path) -> bool:
    """Whether `out` asks for the source's own format, where that is none of those that any case is written in."""
    suffix = out.suffix.lower()
    if source.is_dir():
        return is_pypsa_folder(source) and suffix not in (".m", ".mat", *TABLE_SUFFIXES, *FORMATS)
    return suffix == source.suffix.lower() and suffix in (".mat", *FORMATS)


def written_back(source: Path, out: Path, study: Study, plan: Plan) -> tuple[Content, list[str]]:
    """The source with the plan built, and notes on it."""
    own = format_of(source)
    assert own is not None
    built = Built(own.read(source, Remarks()), study, plan)
    content, notes = own.expanded(source, built)
    return content, built.notes() + notes


def network_of_object(source: object, remarks: Remarks) -> Network | None:
    """None for what is no other program's network."""
    if is_net(source):
        assert isinstance(source, Mapping)
        name = str(source.get("name") or "net")
        return read_net(net_of_object(source, name), name, remarks)
    return read_object(source, remarks) if is_network(source) else None
