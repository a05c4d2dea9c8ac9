"""ARFF, xlsx, mat and data frames give the samples that a CSV file does."""

import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from scipy import sparse
from scipy.io import savemat

from zocheck.errors import InputError
from zocheck.tasks.datasets import load_dataset
from zocheck.tasks.fetch import find_local
from zocheck.tasks.readers.dataset import Dataset

FRAME = pd.DataFrame(
    {"temp c": [1.234, 0, -18.5], "sky": ["sun", "light, rain", "sun"], "play": ["no", "yes", "yes"]}
)
FEATURES, LABELS = [[1.234, 0, 1], [0, 1, 0], [-18.5, 0, 1]], [-1, 1, 1]
ARFF = """% Weather
@RELATION weather
@attribute 'temp c' REAL % Celsius
@attribute sky{sun, 'light, rain'}
@attribute play {no,yes}

@data
"""


def workbook(sheets, **options):
    with pd.ExcelWriter(stream := io.BytesIO()) as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, **options)
    return stream.getvalue()


def mat(**arrays):
    savemat(stream := io.BytesIO(), arrays)
    return stream.getvalue()


def zipped(text):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("data/weather.csv", text)
    return stream.getvalue()


FILES = {
    "ARFF": lambda: ARFF + "1.234,sun,no\n% half way\n0, 'light, rain', yes\n-18.5,sun,yes,\n",
    "sparse ARFF": lambda: ARFF + "{0 1.234}\n{1 'light, rain', 2 yes}\n{0 -18.5, 2 yes}\n",
    "xlsx": lambda: workbook({"a": FRAME}, index=False),
    "xlsx with an index and margins": lambda: workbook({"a": FRAME}, startrow=2, startcol=1),
    "xlsx with a cover sheet": lambda: workbook({"a": pd.DataFrame(["Notes"]), "b": FRAME}, index=False),
    "xlsx with numbers as text": lambda: workbook({"a": FRAME.replace(-18.5, "\u221218.5")}),
    "zip": lambda: zipped(FRAME.to_csv()),
    "mat": lambda: mat(X=FEATURES, y=LABELS),
    "sparse mat": lambda: mat(fea=sparse.csc_array(FEATURES), gnd=FRAME["play"].to_numpy(object)),
}


@pytest.mark.parametrize("form", FILES)
def test_each_format_gives_the_same_samples(read, form):
    dataset = read(FILES[form]())
    assert (dataset.features.toarray().tolist(), dataset.labels.tolist()) == (FEATURES, LABELS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ARFF, "holds no samples"),
        (ARFF + "1,sun\n", "line 8: there are 3 attributes, but 2 values"),
        (ARFF + "?,sun,no\n1,sun,yes\n", "line 8, column 'temp c': the value is missing"),
        (ARFF + "1,sun,no,{5}\n", "weights are not supported"),
        (ARFF + "{7 1}\n", "indices below 3"),
        (mat(X=[[1j], [2]], y=[0, 1]), "must be real"),
        (mat(X=FEATURES, y=LABELS)[:150], "not a valid mat file"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"PK\x03\x04 cut short", "not a valid"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_is_explained(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_numbers_that_are_declared_nominal_are_categories(read):
    arff = "@relation r\n@attribute k {1,2,3}\n@attribute s {0,1}\n@attribute out {0,1}\n@data\n"
    for dataset in (
        read(arff + "3,0,0\n1,1,1\n2,1,0\n"),
        load_dataset(pd.DataFrame({"k": pd.Categorical([3, 1, 2]), "s": [0, 1, 1], "y": [0, 1, 0]})),
    ):
        assert dataset.columns == ("k=1", "k=2", "k=3", "s")
        assert dataset.features.toarray().tolist() == [[0, 0, 1, 0], [1, 0, 0, 1], [0, 1, 0, 1]]


def test_a_sheet_can_be_chosen(read):
    content = workbook({"first": FRAME, "second": FRAME[::-1]})
    assert any("'first' was read (--sheet" in note for note in read(content).notes)
    assert read(content, sheet="Second").labels.tolist() == LABELS[::-1]
    with pytest.raises(InputError, match="no sheet 'third'; it has 'first', 'second'"):
        read(content, sheet="third")


def test_newsgroups_by_path(read):
    documents = sparse.csc_array([[1, 0, 1, 0], [0, 1, 1, 1]])
    words = np.array(["aids", "bible"], object)
    dataset = read(mat(documents=documents, newsgroups=[1, 2, 3, 4], wordlist=words))
    assert dataset.features.toarray().tolist() == [[1, 0], [0, 1], [1, 1], [0, 1]]
    assert (dataset.labels.tolist(), dataset.columns) == ([-1, -1, 1, 1], ("aids", "bible"))
    if path := find_local("20news_w100.mat"):
        assert load_dataset(path).digest() == load_dataset("20news").digest()


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.set_axis([7, 7, 2]), FRAME.convert_dtypes(), FRAME.astype(object), FRAME.to_dict("list")],
)
def test_a_frame_is_read_like_its_file(read, frame):
    for like in (None, read(FRAME.to_csv())):
        dataset = load_dataset(frame, like=like)
        assert (dataset.features.toarray().tolist(), dataset.labels.tolist()) == (FEATURES, LABELS)
        assert dataset.columns == ("temp c", "sky=light, rain", "sky=sun")


def test_a_frames_faulty_columns_are_named():
    frame = FRAME.assign(z=[1, 2, 3j], n=pd.array([1, None, 3]), t=pd.date_range("2020", periods=3))
    with pytest.raises(InputError, match=r"--ignore z --ignore n --ignore t$"):
        load_dataset(frame, label="play")


@pytest.mark.parametrize("source", [None, np.eye(2), FRAME[:0], {"a": [1], "y": [0, 1]}, {"a": [[1], []]}])
def test_what_is_no_table_is_refused(source):
    with pytest.raises(InputError, match="For arrays use Dataset"):
        load_dataset(source)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, list, lambda rows: np.array(rows, object)])
def test_imaginary_parts_are_not_dropped(form):
    with pytest.raises(InputError, match="features must be real"):
        Dataset("mine", form([[1 + 1j], [2]]), [1, -1])
    with pytest.raises(InputError, match="labels must be real"):
        Dataset("mine", [[1], [2]], [1 + 1j, -1])
    assert Dataset("mine", form([[1 + 0j], [2]]), [1, -1]).features.toarray().tolist() == [[1], [2]]


def stata(version):
    FRAME[["play"]].to_stata(stream := io.BytesIO(), version=version)
    return stream.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_a_matrix_or_records_from_numpy_are_a_table(read):
    matrix = np.array([[0.5, 2, 0], [1.5, 3, 1], [2.5, 7, 1]])
    records = np.rec.fromarrays(matrix.T, names="a,b,ill")
    for dataset in (read(npy(matrix)), read(npy(records), label="ill"), load_dataset(records)):
        assert dataset.features.toarray().tolist() == matrix[:, :2].tolist()
        assert dataset.labels.tolist() == [-1, 1, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(np.zeros(3)), r"shape \(3,\), not a table"),
        (npy(np.zeros((3, 3)))[:-9], "not a valid npy file"),
        (npy(np.array([[None]])), "pickled"),
        (pickle.dumps({"a": [1, 2]}), "a pickle"),
        (pd.DataFrame({"a": [1, 2]}).to_json(), "a JSON file"),
        (pd.DataFrame({"a": [1, 2]}).to_json(orient="records", indent=1), "a JSON file"),
        (b"RDX3\nX\n\0\0\0\3", "an R data file"),
        (FRAME.to_html(), "a web page"),
        ("\n<!DOCTYPE html>\n<p>Sign in, please", "a web page"),
        (stata(114), "a Stata file"),
        (stata(118), "a Stata file"),
    ],
    ids=["vector", "cut", "objects", "pickle", "json", "records", "R", "html", "page", "dta 114", "dta 118"],
)
def test_what_cannot_be_read_is_called_by_its_name(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_the_single_quotes_of_weka_are_no_part_of_a_word(read):
    rows = "1,'a, b',yes\n2,'it\\'s',no\n3,o'clock,no\n4,'a, b',no\n"
    dataset = read("'the age',site,class\n" + rows)
    assert dataset.columns == ("the age", "site=a, b", "site=it's", "site=o'clock")
    assert dataset.features.toarray().tolist() == [[1, 1, 0, 0], [2, 0, 1, 0], [3, 0, 0, 1], [4, 1, 0, 0]]


def test_a_merged_cell_counts_in_each_of_its_rows(read):
    frame = pd.DataFrame(
        {"site": list("aaabb"), "dose": [5, 5, 7, 7, 7], "id": range(5), "y": [0, 1, 0, 1, 1]}
    )
    dataset = read(workbook({"a": frame.set_index(["site", "dose", "id"])}, startrow=1, startcol=1))
    assert dataset.features.toarray().tolist() == [[1, 0, 5], [1, 0, 5], [1, 0, 7], [0, 1, 7], [0, 1, 7]]


def test_merged_titles_and_labels(read):
    sheet = Workbook().active
    for row in (["Trial"], [], ["dose", "ill"], [1, "no"], [2], [3, "yes"], [4]):
        sheet.append(row)
    for cells in ("A1:B2", "B4:B5", "B6:B9", "D4:D5"):
        sheet.merge_cells(cells)
    sheet.parent.save(stream := io.BytesIO())
    dataset = read(stream.getvalue())
    assert (dataset.columns, dataset.labels.tolist()) == (("dose",), [-1, -1, 1, 1])


def test_na_is_a_word_where_the_source_has_its_own_mark_for_a_gap(read):
    arff = "@relation r\n@attribute r {NA,EU}\n@attribute y {NA,EU}\n@data\n" + "NA,NA\nEU,EU\n?,NA\n" * 2
    frame = pd.DataFrame({"r": ["NA", "EU", None] * 2, "y": ["NA", "EU", "NA"] * 2})
    for train in (read(arff), load_dataset(frame), load_dataset(frame.astype("category"))):
        assert (train.columns, train.classes) == (("r=(missing)", "r=EU", "r=NA"), ("EU", "NA"))
        for dataset in (train, read(frame.to_csv(), like=train)):
            assert dataset.features.toarray().tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0]] * 2
            assert dataset.labels.tolist() == [1, -1, 1] * 2


def test_in_text_na_is_a_gap_and_a_merger_of_spellings_is_noted(read):
    frame = pd.DataFrame({"r": ["NA", "EU", None] * 2, "y": [0, 1] * 3})
    train = read(frame.to_csv())
    assert train.columns == ("r=(missing)", "r=EU")
    assert any("'NA', '' count as one value" in note for note in train.notes)
    assert load_dataset(frame, like=train).digest() == train.digest()


def test_the_levels_of_a_frame():
    frame = pd.DataFrame({"shop": list("aabb"), "ill": [0, 1, 0, 1], "pay": [3, 4, 5, 6]})
    grouped = frame.groupby(["shop", "ill"]).agg({"pay": ["mean", "max"]}).reset_index("ill")
    dataset = load_dataset(grouped, label="ill")
    assert (dataset.columns, dataset.labels.tolist()) == (("pay mean", "pay max"), [-1, 1, -1, 1])
    assert any("the index ('shop') is not used" in note for note in dataset.notes)


@pytest.mark.parametrize("form", [pd.Series, np.array, list])
def test_labels_in_place_of_their_column_are_explained(form):
    with pytest.raises(InputError, match="put the labels into the table"):
        load_dataset(FRAME, label=form(LABELS))
