import hashlib

import numpy as np
import pytest
from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks import datasets
from zocheck.tasks.datasets import is_available, load_dataset, load_named
from zocheck.tasks.readers.dataset import Dataset


@pytest.mark.parametrize(
    ("name", "n", "d", "positives"),
    [
        ("breast-cancer", 569, 30, 212),
        ("breast-cancer-raw", 569, 30, 212),
        ("digits", 1797, 64, 896),
        ("20news", 16242, 100, 8118),
        ("a9a", 32561, 123, 7841),
        ("w8a", 64700, 300, 1933),
    ],
)
def test_named_sets_have_their_published_sizes(name, n, d, positives):
    if not is_available(name):
        pytest.skip(f"{name} is not in ZOCHECK_DATA")
    dataset = load_named(name)
    assert (dataset.n, dataset.d, np.sum(dataset.labels == 1)) == (n, d, positives)
    assert {len(digest) for digest in dataset.checksums.values()} == {64}


def test_offline_the_error_names_the_file(tmp_path, monkeypatch):
    for variable in ("ZOCHECK_DATA", "ZOCHECK_CACHE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("ZOCHECK_OFFLINE", "1")
    assert not is_available("covtype.binary")
    with pytest.raises(InputError, match=r"save it as .*covtype\.libsvm\.binary\.scale\.bz2"):
        load_dataset("covtype.binary")


def test_an_unknown_source_lists_the_names(tmp_path):
    with pytest.raises(InputError, match=r"not an existing file.*a9a"):
        load_dataset("a9b")
    with pytest.raises(InputError, match="is a folder"):
        load_dataset(tmp_path)


def test_a_file_wins_over_a_name_and_has_a_checksum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content = b"1 1:1\n2 2:1\n"
    (tmp_path / "digits").write_bytes(content)
    assert load_dataset("digits").checksums == {"digits": hashlib.sha256(content).hexdigest()}


def test_the_parsed_cache_is_used_and_mended(tmp_path):
    source, cache = tmp_path / "set", tmp_path / "parsed.npz"
    source.write_text("1 1:3\n2 2:4\n")
    cache.write_bytes(b"PK\x03\x04 damaged")
    parsed = datasets._read_through_cache(source, cache)
    source.unlink()
    for dataset in (parsed, datasets._read_through_cache(source, cache)):
        assert dataset.features.toarray().tolist() == [[3, 0], [0, 4]]
        assert (dataset.labels.tolist(), dataset.classes) == ([-1, 1], ("1", "2"))


def test_a_split_is_a_seeded_partition():
    numbers = np.arange(1, 12)
    dataset = Dataset("numbers", numbers[:, None], (-1) ** numbers)
    split = dataset.split(seed=3)
    train, test = split.train.features.data, split.test.features.data
    assert (len(train), sorted([*train, *test])) == (5, numbers.tolist())
    assert split.train.labels.tolist() == ((-1) ** train).tolist()
    assert dataset.split(seed=3).train.features.data.tolist() == train.tolist()
    assert dataset.split(seed=4).train.features.data.tolist() != train.tolist()


def test_features_become_canonical_without_changing_the_callers():
    features = sparse.csr_array(([1.0, 2.0, 0.0], [1, 1, 0], [0, 2, 3]), shape=(2, 2))
    assert Dataset("mine", features, [1, -1]).features.data.tolist() == [3.0]
    assert features.nnz == 3
