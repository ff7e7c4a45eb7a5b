import json
import pickle
import zipfile

import pytest

import qutip_pareto as qp
from qutip_pareto.storage import archive
from tests.problems import UP
from tests.released.examples import SAMPLES


def rewritten(path, **changes):
    with zipfile.ZipFile(SAMPLES / "format1-result.zip") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(
                name, json.dumps(json.loads(content) | changes) if "json" in name else content
            )
    return path


def test_truncated_foreign_newer_and_oversized_files_are_refused(tmp_path, monkeypatch):
    whole, path = (SAMPLES / "format1-result.zip").read_bytes(), tmp_path / "file"
    flipped = whole[:500] + b"?" + whole[501:]
    for content in (b"", whole[: len(whole) // 2], whole[:-1], flipped, pickle.dumps(UP)):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated, damaged or not"):
            qp.load(path)
    for changes, words in [
        ({"version": 99}, "newer format version 99"),
        ({"format": "other"}, "not a qutip-pareto file"),
        ({"kind": "checkpoint"}, "holds a checkpoint"),
        ({"content": {"times": {"$array": "float64", "offset": 0, "shape": [10**12]}}}, "damaged"),
    ]:
        with pytest.raises(ValueError, match=words):
            qp.load(rewritten(path, **changes))
    monkeypatch.setattr(archive, "LARGEST_BYTES", 1000)
    with pytest.raises(ValueError, match="declares"):
        qp.load(SAMPLES / "format1-result.zip")
