import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import jaxcpd
from jaxcpd.segmenter import weights

STORED = Path(__file__).with_name("format-3.model")


def test_a_stored_file_still_gives_its_scores_and_can_be_saved_again(tmp_path):
    """If this fails, the network's inputs have changed, and stored models need the old ones."""
    rows = np.random.RandomState(0).standard_normal((600, 5))
    rows[250:] += np.arange(5)
    rows[:, 0] = rows[:, 0] > 0
    rows[40::70, 1:] += 15
    jaxcpd.Model.load(STORED).save(tmp_path / STORED.name)
    model = jaxcpd.Model.load(tmp_path / STORED.name)
    assert (model.covering, model.improved, model.channels) == (0.9, True, (tuple("abcde"),))
    score = np.log(jaxcpd.detect(rows, model=model, n_changes=0).score[1::10])
    expected = json.loads(STORED.with_suffix(".json").read_text())
    np.testing.assert_allclose(score, expected, atol=0.03)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("loading ran code",)


def rewritten(path, change):
    stored = weights.load_weights(STORED)
    change(stored)
    weights.save_weights(path, stored)


def with_objects(path):
    with path.open("wb") as file:
        np.savez(file, **{"settings.json": np.array([Trap()])})


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(STORED.read_bytes()[:-200]),
    "overwritten": lambda path: path.write_bytes(b"\0".join(STORED.read_bytes().split(b"\7"))),
    "text": lambda path: path.write_text("flow\n1\n"),
    "a pickle": lambda path: path.write_bytes(pickle.dumps(Trap())),
    "pickled arrays": with_objects,
    "bare weights": lambda path: path.write_bytes(weights.SHIPPED.read_bytes()),
    "a layer less": lambda path: rewritten(path, lambda stored: stored.params.pop("head")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_or_foreign_file_is_refused(damage, tmp_path):
    DAMAGE[damage](tmp_path / "bad.model")
    with pytest.raises(ValueError, match=r"bad\.model is damaged, or is not a jaxcpd model"):
        jaxcpd.Model.load(tmp_path / "bad.model")


def test_a_newer_or_missing_file_says_so(tmp_path):
    with pytest.raises(FileNotFoundError, match="no model file"):
        jaxcpd.detect(np.arange(20), model=tmp_path / "new.model")
    rewritten(tmp_path / "new.model", lambda stored: stored.settings.update(format=5))
    with pytest.raises(ValueError, match=r"has format 5.*Upgrade"):
        jaxcpd.Model.load(tmp_path / "new.model")


def test_a_save_that_fails_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"part")
        raise OSError("No space left on device")

    (tmp_path / "pump.model").write_bytes(b"earlier")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="No space"):
        jaxcpd.Model.load(STORED).save(tmp_path / "pump.model")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]
