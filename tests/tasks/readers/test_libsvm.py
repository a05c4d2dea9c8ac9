import bz2
import gzip
import lzma

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from zocheck.errors import InputError
from zocheck.tasks.datasets import load_dataset
from zocheck.tasks.readers import memory

CLEAN = "+1 1:0.5 3:-1.25\n-1 2:1200.5\n-1\n+1 1:2 3:1e-3\n"
FEATURES = [[0.5, 0, -1.25], [0, 1200.5, 0], [0, 0, 0], [2, 0, 0.001]]
LABELS = [1, -1, -1, 1]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "samples"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset(path, **options)

    return read


SAME = {
    "clean": CLEAN,
    "zero-based": "+1 0:0.5 2:-1.25\n-1 1:1200.5\n-1\n+1 0:2 2:1e-3\n",
    "comments": "# a title: 1:2\n" + CLEAN.replace("\n", " # 9:9\n"),
    "qid": CLEAN.replace("1 ", "1 qid:7 "),
    "unsorted": CLEAN.replace("1:0.5 3:-1.25", "3:-1.25 1:.5 2:0"),
    "tabs and blank lines": "\n  \n" + CLEAN.replace(" ", "\t").replace("\n", " \n\n"),
    "0/1": CLEAN.replace("+1", "1").replace("\n-1", "\n0"),
    "1/2": CLEAN.replace("+1", "2.0").replace("\n-1", "\n1"),
    "words": CLEAN.replace("+1", "Spam").replace("\n-1", "\nham"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gz": gzip.compress(CLEAN.encode(), mtime=0),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16"), preset=0),
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_same_samples(read, variant):
    dataset = read(SAME[variant])
    assert dataset.features.toarray().tolist() == FEATURES
    assert dataset.labels.tolist() == LABELS


@pytest.mark.parametrize("zero_based", [True, False])
def test_reads_what_scikit_learn_writes(tmp_path, zero_based):
    rng = np.random.default_rng(0)
    features = sparse.csr_matrix(rng.normal(size=(60, 9)) * (rng.random((60, 9)) < 0.3))
    labels = rng.choice([-1, 1], 60)
    path = str(tmp_path / "dump")
    dump_svmlight_file(features, labels, path, zero_based=zero_based, query_id=range(60), comment="c")
    dataset = load_dataset(path)
    np.testing.assert_allclose(dataset.features.toarray(), features.toarray(), rtol=1e-15)
    assert dataset.labels.tolist() == labels.tolist()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 1000000000000:1", "limit of 10,000,000 features"),
        (f"1 {'9' * 400}:1", "limit of 10,000,000 features"),
        ("1 2:nan", "not a finite number"),
        ("1 2:1e999", "too large"),
        ("1 2:0,5", "decimal point"),
        ("1 -2:1", "whole number"),
        ("1 2.5:1", "whole number"),
        ("1 2:1 2:3", "repeats"),
        ("1 2:1 7", "not an index:value pair"),
        ("1 qid:1 2:", "not a finite number"),
        ("1:1 2:1", "where its label should be"),
        ("nan 2:1", "label is missing"),
        ("3 2:1", "third class"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_is_named(read, line, cause):
    with pytest.raises(InputError, match=f"line 6: .*{cause}"):
        read(CLEAN + "\n" + line)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("1 1:1\n+1.0 2:1\n", "one class"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        ("My samples\n" + CLEAN, "line 1: .*start a title or comment with #"),
    ],
)
def test_a_bad_file_is_explained(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_the_size_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(memory, "MAX_BYTES", 1000)
    for content in (CLEAN * 100, gzip.compress(CLEAN.encode() * 100)):
        with pytest.raises(InputError, match="limit of 1,000 bytes"):
            read(content)


def test_options_for_tables_are_refused(read):
    with pytest.raises(InputError, match="--label does not apply to the LIBSVM file"):
        read(CLEAN, label="y")


def test_a_test_file_takes_width_origin_and_classes_from_training(read):
    test = read("-1 1:4\n", like=read(SAME["zero-based"]))
    assert test.features.toarray().tolist() == [[0, 4, 0]]
    assert test.labels.tolist() == [-1]
    wider = read("1 1:4 9:1\n", like=read(SAME["1/2"]))
    assert wider.features.toarray().tolist() == [[4, 0, 0]]
    assert wider.labels.tolist() == [-1]
    assert "features past the 3" in wider.notes[0]


@pytest.mark.parametrize(("line", "cause"), [("1 0:1", "counts its features from 1"), ("0 1:1", "neither")])
def test_a_test_file_that_contradicts_training_is_refused(read, line, cause):
    with pytest.raises(InputError, match=cause):
        read(line, like=read(CLEAN))
