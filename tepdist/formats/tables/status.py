"""The words in which planners say whether something is in service."""

from functools import lru_cache
from typing import Literal

from tepdist.formats.numerals import read_numeral
from tepdist.formats.sheets.grid import Broken, Cell
from tepdist.formats.words import mentions, words_of

Status = Literal["on", "off", "planned"]

_FLAGS = {
    **dict.fromkeys(["yes", "y", "true", "t", "on", "sim", "si", "s", "verdadeiro", "verdadero"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "off", "nao", "falso"], 0.0),
}
# Run together, and a Portuguese or Spanish adjective without its ending.
_WORDS: dict[Status, str] = {
    "on": "in inservice inoperation inuse active online enabled energized energised operating operational operative "
    "running available connected existing exists built commissioned installed live normal ok up standing "
    "emservico emoperacao enservicio enoperacion ativ activ ligad conectad energizad operativ existente disponivel "
    "disponible habilitad",
    "off": "out oos outofservice outofoperation outofuse inactive offline disabled deenergized deenergised outage "
    "onoutage unavailable disconnected retired decommissioned dismantled removed deleted mothballed cancelled canceled "
    "abandoned scrapped withdrawn excluded down shutdown switchedoff tripped "
    "foradeservico foradeoperacao fueradeservicio fueradeoperacion inativ inactiv desligad desconectad desativad "
    "desactivad desenergizad retirad cancelad indisponivel indisponible deshabilitad desabilitad",
    "planned": "planned candidate proposed new future notbuilt unbuilt underconstruction construction "
    "planejad planificad planead candidat previst propost propuest futur nov nuev emconstrucao enconstruccion",
}
_STATUS = {word: status for status, words in _WORDS.items() for word in words.split()}
_SWITCHES: dict[str, Status] = {
    **dict.fromkeys(["closed", "normallyclosed", "fechad", "cerrad"], "on"),
    **dict.fromkeys(["open", "opened", "normallyopen", "abert", "abiert"], "off"),
}
_OFF_IN_A_REMARK = (
    "inactive offline disabled deenergi* disconnected retire* decommission* dismantl* mothball* cancel* "
    "desligad* desativad* desactivad* desconectad* inativ* inactiv* retirad*"
)
_OFF_PHRASES = (
    *("out of service", "not in service", "out of operation", "not in use", "do not use", "switched off"),
    *("de energi", "normally open", "fora de servico", "fora de operacao", "fuera de servicio"),
)


def flag_of(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if cell in (0, 1) else None
    if numeral := read_numeral(cell):
        return next((value for value in (numeral.point, numeral.comma) if value in (0, 1)), None)
    return _FLAGS.get("".join(words_of(cell[:20])))


def status_of(cell: Cell, switches: bool) -> Status | None:
    """A closed line is on and a closed plant is off, so `open` and `closed` are read only of what `switches`."""
    if isinstance(cell, Broken):
        return None
    if (flag := flag_of(cell)) is not None:
        return "on" if flag else "off"
    return _worded(cell[:60], switches) if isinstance(cell, str) else None


@lru_cache(maxsize=4096)
def says_off(text: str) -> bool:
    """Whether free text, such as a remark, says that something is or will be out of service."""
    spaced = " ".join(words_of(text[:240]))
    return mentions(text, _OFF_IN_A_REMARK) or spaced == "oos" or any(phrase in spaced for phrase in _OFF_PHRASES)


@lru_cache(maxsize=4096)
def _worded(text: str, switches: bool) -> Status | None:
    words = words_of(text)
    known = _STATUS | _SWITCHES if switches else _STATUS
    joined = "".join(words)
    for spelling in (joined, joined.removesuffix("s"), joined.removesuffix("s").removesuffix("o").removesuffix("a")):
        if spelling in known:
            return known[spelling]
    negated = len(words) > 1 and words[0] in ("not", "non", "no", "nao")
    return "off" if negated and _worded(" ".join(words[1:]), switches) == "on" else None
