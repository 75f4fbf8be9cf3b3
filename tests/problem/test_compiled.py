import subprocess
import sys

from tepdist.problem import compiled
from tepdist.problem.compiled import cache_folder
from tests.networks import ROOT

HEAD = "from tepdist.problem.compiled import compiled, subroutine\n"
INNER = HEAD + "@subroutine\ndef inner():\n    return {}\n"
OUTER = HEAD + "from inner import inner\n@compiled\ndef outer():\n    return inner()\n"
PROGRAM = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_code_is_loaded_from_the_cache_until_a_subroutine_in_another_file_changes(tmp_path):
    def answer_and_hits(inner):
        (tmp_path / "inner.py").write_text(INNER.format(inner))
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}
        return subprocess.check_output(
            [sys.executable, "-Bc", PROGRAM], cwd=tmp_path, env=environment, text=True
        ).split()

    (tmp_path / "outer.py").write_text(OUTER)
    assert [answer_and_hits(inner) for inner in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_an_install_that_cannot_be_written_uses_the_users_cache_or_none(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # nothing can be made below a file, even by root
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "file/problem/compiled.py"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert cache_folder("code") == tmp_path / "cache/tepdist/code"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache_folder("code") is None
