import zipfile

import numpy as np
import pytest
from scipy import sparse

from zocheck.errors import InputError
from zocheck.tasks.datasets import load_dataset

X = np.array([[1.5, 0], [0, -2], [3, 4]])
Y = np.array([1, 0, 1])
CSR = {key: getattr(sparse.csr_array(X), key) for key in ("data", "indices", "indptr", "shape")}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "samples.npz"


@pytest.mark.parametrize(
    "arrays",
    [
        {"X": X, "y": Y},
        {"features": X.astype(np.float16), "labels": Y[:, None].astype(bool)},
        {"data": np.asfortranarray(X), "target": np.array(["yes", "no", "yes"])},
        {"arr_0": X.astype(">f8"), "arr_1": np.array([b"b", b"a", b"b"])},
        {**CSR, "y": Y + 1.0},
        {**CSR, "format": b"csr", "y": 2 * Y - 1},
    ],
)
def test_layouts_give_the_same_samples(path, arrays):
    np.savez_compressed(path, **arrays)
    dataset = load_dataset(path)
    assert dataset.features.toarray().tolist() == X.tolist()
    assert dataset.labels.tolist() == [1, -1, 1]


def test_label_names_the_array(path):
    np.savez(path, X=X, y=Y, ill=1 - Y)
    assert load_dataset(path, label="ill").labels.tolist() == [-1, 1, -1]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"X": X}, "no array 'y' for the labels; it has 'X'"),
        ({"X": X.astype(object), "y": Y}, "pickled"),
        ({"X": X + 1j, "y": Y}, "real numbers"),
        ({"X": X[:, 0], "y": Y}, "non-empty matrix"),
        ({"X": X, "y": Y[:2]}, "3 samples, but labels"),
        ({"X": X, "y": X}, "vector"),
        ({"X": X, "y": [0, 1, 2]}, "row 3: .*third class"),
        ({"X": X, "y": [0, np.nan, 1]}, "row 2: the label is missing"),
        ({"X": np.where(X == -2, np.inf, X), "y": Y}, "row 2, column 2"),
        ({**CSR, "indices": [0, 1, 0, 7], "y": Y}, "not a valid npz file"),
        ({**CSR, "shape": [3, 10**12], "y": Y}, "limit is 10,000,000"),
        ({**CSR, "format": "csc", "y": Y}, "CSR format"),
    ],
)
def test_a_fault_is_explained(path, arrays, cause):
    np.savez(path, **arrays)
    with pytest.raises(InputError, match=cause):
        load_dataset(path)


def test_a_huge_array_is_refused_from_its_header(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("X.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    with pytest.raises(InputError, match=r"too large.*limit"):
        load_dataset(path)


def test_a_truncated_file_and_a_spreadsheet_are_explained(path):
    np.savez(path, X=X, y=Y)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="not a valid npz file"):
        load_dataset(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match="not a valid xlsx file"):
        load_dataset(path)
