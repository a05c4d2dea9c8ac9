"""Row indices, identifiers, headers and label columns, mostly in files that pandas and NumPy write."""

import io

import numpy as np
import pandas as pd
import pytest

from zocheck.errors import InputError

X = np.random.default_rng(0).normal(size=(12, 2)).round(3)
Y = np.tile([0, 1], 6)
FRAME = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "ill": Y})
JOINED = pd.concat([FRAME[:5], FRAME[5:].reset_index(drop=True)])
REREAD = pd.read_csv(io.StringIO(JOINED.to_csv()))


def assert_samples(dataset, features=X):
    assert dataset.features.toarray().tolist() == features.tolist()
    assert dataset.labels.tolist() == (2 * Y - 1).tolist()


def noted(dataset, words):
    return any(words in note for note in dataset.notes)


def write_table(names, separator=" ", quote='"'):
    """As R does it: the header has no cell for the row names."""
    rows = [[f"{quote}{name}{quote}" for name in FRAME]]
    rows += [[f"{quote}{name}{quote}", *x, y] for name, x, y in zip(names, X, Y, strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def savetxt(array, **options):
    np.savetxt(stream := io.StringIO(), array, **options)
    return stream.getvalue()


INDEXED = {
    "repeating": JOINED.to_csv(),
    "shuffled": FRAME.set_axis(np.arange(12) * 5 % 7).to_csv(),
    "dates": FRAME.set_axis(pd.date_range("2020", periods=12)).to_csv(),
    "two levels": pd.concat([FRAME[:5], FRAME[5:]], keys=["p", "q"]).to_csv(),
    "Unnamed: 0": REREAD.to_csv(index=False),
    "Unnamed: 0 beside a new index": REREAD.to_csv(),
    "Unnamed: 0.1": pd.read_csv(io.StringIO(REREAD.to_csv())).to_csv(index=False),
    "reset_index": JOINED.reset_index().to_csv(index=False),
    "reset_index of a level": JOINED.reset_index(names="level_1").to_csv(index=False),
    "reset_index after a shuffle": FRAME.set_axis(np.arange(12) * 5 % 12).reset_index().to_csv(index=False),
    "index_label=False": JOINED.to_csv(index_label=False),
    "to_string": FRAME.to_string(),
    "write.table": write_table(range(1, 13)),
    "write.table with names": write_table([f"Car {i}" for i in range(12)]),
    "write.table without quotes": write_table(range(3, 39, 3), "\t", ""),
    "write.csv": '"",' + write_table(range(1, 13), ","),
    "readr": FRAME.set_axis(np.arange(12) * 5 % 7).to_csv(index_label="...1"),
    "id": FRAME.set_axis(np.arange(12) // 2).to_csv(index_label="id"),
    "PassengerId": FRAME.set_axis(range(892, 904)).to_csv(index_label="PassengerId"),
    "patient_id": FRAME.set_axis(list("ABCDEFGHIJKL")).to_csv(index_label="patient_id"),
}


@pytest.mark.parametrize("form", INDEXED)
def test_what_only_names_the_rows_is_left_out_with_a_note(read, form):
    dataset = read(INDEXED[form])
    assert_samples(dataset)
    assert dataset.columns == ("a", "b")
    assert noted(dataset, "was left out")


@pytest.mark.parametrize(
    ("name", "values", "doubted"),
    [
        ("index", X[:, 0], True),
        ("index", np.arange(12) * 3 + 100, True),
        ("store_id", np.arange(12) * 2 % 3, True),
        ("no", np.arange(12), True),
        ("acid", np.arange(12) * 5, False),
        ("PAID", np.arange(12) * 5, False),
    ],
)
def test_what_may_be_a_feature_is_kept(read, name, values, doubted):
    dataset = read(FRAME.set_axis(values).to_csv(index_label=name))
    assert_samples(dataset, np.column_stack([values, X]))
    assert noted(dataset, "may be an identifier") == doubted


@pytest.mark.parametrize(
    ("features", "index"),
    [(X, False), (X, True), (X[:, :1], True), (np.arange(24).reshape(12, 2) + 20, False)],
)
def test_the_column_numbers_of_joined_arrays_are_a_header(read, features, index):
    dataset = read(pd.concat([pd.DataFrame(features), pd.DataFrame(Y)], axis=1).to_csv(index=index))
    assert_samples(dataset, features)
    assert noted(dataset, "--no-header")


@pytest.mark.parametrize(
    "content", ["0,1,0\n2,0,1\n1,3,0\n", "0,1\n0.5,0\n1.5,1\n", "0,0\n0.5,0\n1.5,1\n2.5,1\n"]
)
def test_a_doubtful_first_row_is_a_sample_with_a_note_and_an_option(read, content):
    dataset = read(content, label=-1)
    assert dataset.n == content.count("\n")
    assert noted(dataset, "(--header changes it)")
    assert read(content, label=-1, header=True).n == dataset.n - 1


def test_no_header_overrules_the_guess(read):
    dataset = read("0,1,0\n0.5,1.5,1\n2.5,3.5,0\n", header=False)
    assert dataset.features.toarray().tolist() == [[0, 1], [0.5, 1.5], [2.5, 3.5]]


@pytest.mark.parametrize(
    "options",
    [
        {"header": "y a b"},
        {"header": "y, a, b"},
        {"header": "y a b", "delimiter": ","},
        {"header": "Run 7\ny, a, b", "delimiter": ", ", "footer": "end of data"},
        {"header": "y\ta\tb", "delimiter": "\t"},
    ],
)
def test_the_header_of_savetxt_names_the_columns(read, options):
    dataset = read(savetxt(np.column_stack([Y, X]), **options))
    assert_samples(dataset)
    assert dataset.columns == ("a", "b")
    assert noted(dataset, "the comment on line")


def test_another_comment_names_nothing(read):
    dataset = read(savetxt(np.column_stack([X, Y]), header="measured in the spring"))
    assert_samples(dataset)
    assert dataset.columns is None


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize(
    ("comment", "options"),
    [
        ("two class data", {}),
        ("target class follows", {}),
        ("label comes last", {}),
        ("id removed already", {}),
        ("run 3 results", {"label": 3}),
    ],
)
def test_prose_with_a_word_for_each_column_gives_none_a_role(read, comment, options, delimiter):
    features = np.column_stack([np.arange(12) % 5, np.arange(12) * 7 % 4])
    content = savetxt(np.column_stack([features, Y]), header=comment, delimiter=delimiter, fmt="%d")
    train = read(content, **options)
    assert_samples(train, features)
    assert train.columns is None and noted(train, "(--header changes it)")
    assert_samples(read(content, like=train), features)


@pytest.mark.parametrize(
    ("comment", "options"),
    [
        ("x y z", {}),
        ("x y label", {}),
        ("age class ill", {"label": "ill"}),
        ("age class y", {"header": True}),
    ],
)
def test_a_comment_that_fits_or_is_asked_for_is_the_header(read, comment, options):
    dataset = read(savetxt(np.column_stack([X, Y]), header=comment), **options)
    assert_samples(dataset)
    assert dataset.columns == tuple(comment.split()[:2])


def test_row_names_that_r_saved_twice_are_not_used_silently(read):
    content = FRAME.set_axis(range(1, 13)).reset_index(names="X").to_csv()
    assert noted(read(content), "'X' may be an identifier")


def test_the_comment_of_a_test_file_is_its_header_only_with_the_training_names(read):
    train = read(savetxt(np.column_stack([X, Y]), header="train split two"))
    assert_samples(read(savetxt(np.column_stack([X, Y]), header="test split two"), like=train))
    assert_samples(read(savetxt(np.column_stack([Y, X]), header="two train split"), like=train))


def test_a_column_called_class_is_not_taken_silently(read):
    content = "age,class,survived\n30,1,0\n40,2,1\n50,1,1\n"
    assert noted(read(content), "'class' holds the labels (--label changes it); there are also two values in")
    assert read(content, label="survived").labels.tolist() == [-1, 1, 1]
    with pytest.raises(InputError, match=r"--label COLUMN.*two values in column 'survived'"):
        read(content + "60,3,0\n")


@pytest.mark.parametrize("header", ["", "age,smoker,outcome\n"])
def test_a_last_column_of_two_words_holds_the_labels(read, header):
    dataset = read(header + "30,0,well\n40,1,ill\n50,1,well\n")
    assert dataset.features.toarray().tolist() == [[30, 0], [40, 1], [50, 1]]
    assert (dataset.labels.tolist(), dataset.classes) == ([1, -1, 1], ("ill", "well"))


@pytest.mark.parametrize("test", ["1,Z,5,6\n", "1,5,6\n", "b,a,ill\n6,5,1\n", "who,a,b,Ill\nZ,5,6,1\n"])
def test_a_test_file_may_lack_the_header_or_what_was_left_out(read, test):
    train = read("ill,who,a,b\n0,A,1,2\n1,B,3,4\n", label="ill", ignore="who")
    dataset = read(test, like=train, ignore="who")
    assert (dataset.features.toarray().tolist(), dataset.labels.tolist()) == ([[5, 6]], [1])


def test_a_test_file_without_labels_is_told_so(read):
    with pytest.raises(InputError, match="no column of labels"):
        read("a,b\n1,2\n", like=read(FRAME.to_csv()))
