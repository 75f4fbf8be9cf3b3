"""The words of a header, a caption or a name, in English, Portuguese or Spanish."""

import re
import unicodedata

LONGEST_HEADER = 120
PER_CIRCUIT = re.compile(r"(/|\bper |\bpor )\s*(circuit|circuito|circ|line|linha|linea)\b")
_USUAL_BASE = re.compile(r"(\b(on|base|na|en|de)\b[ =:]*)*\b100 ?mva( base)?")
SYNONYMS = {
    word: meaning
    for meaning, words in {
        "bus": "buses barra barras barramento busbar node nodo nudo",
        "gen": "generation geracao generacion",
        "load": "loads demand demanda carga cargas",
        "max": "maximum maxima maximo",
        "min": "minimum minima minimo",
        "new": "novos novas nuevos nuevas",
        "circuits": "circuitos lines linhas lineas",
        "existing": "existentes existente",
        "capacity": "capacidade capacidad cap",
        "limit": "limite",
        "flow": "fluxo flujo",
        "origem": "origen",
        "instalada": "installed",
        "number": "numero num nro",
        "deg": "degrees degree graus grados",
        "rad": "radians radianos radianes",
        "percent": "pct",
        "ohm": "ohms ohmios",
        "amp": "amps ampere amperes amperios",
        "watt": "watts",
        "kw": "kilowatt kilowatts",
        "mw": "megawatt megawatts",
        "gw": "gigawatt gigawatts",
    }.items()
    for word in words.split()
}


def words_of(text: str) -> list[str]:
    """The words of a name, without case, accents or punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    text = "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
    text = _USUAL_BASE.sub(" ", PER_CIRCUIT.sub(" ", text.casefold()))
    text = re.sub(r"\bp\.u\b|\bper[ _-]unit\b|\bpor unidade?\b", " pu ", re.sub(r"\bn°", "no ", text))
    text = re.sub(r"\bper ?cent\b", "%", text)
    return re.findall(r"[^\W_]+", text.replace("%", " percent ").replace("°", " deg ").replace("ω", " ohm "))


def meanings_of(text: str) -> list[str]:
    """The words of a text of any length, each under the one name that its synonyms share."""
    return [SYNONYMS.get(word, word) for word in words_of(text[: 2 * LONGEST_HEADER])]


def mentions(text: str, stems: str) -> bool:
    """Whether the text has one of these words, which are parted by spaces. `cost*` is any word that begins so."""
    words = {
        re.sub(r"(?<=[a-z]{3})\d+$", "", word) for word in (*words_of(text[: 2 * LONGEST_HEADER]), *meanings_of(text))
    }
    starts = tuple(stem[:-1] for stem in stems.split() if stem.endswith("*"))
    return not words.isdisjoint(stems.split()) or any(word.startswith(starts) for word in words)
