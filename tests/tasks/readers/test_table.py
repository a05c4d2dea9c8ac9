import contextlib
import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zocheck.errors import InputError
from zocheck.tasks.readers.coding import read_table
from zocheck.tasks.readers.dataset import ReadOptions
from zocheck.tasks.readers.layout import delimited_table
from zocheck.tasks.readers.libsvm import read_libsvm

HEADER = "größe,income,outcome\n"
BODY = "1.75,52000.5,yes\n-1.62,1200,no\n0,1e-3,yes\n"
CLEAN = HEADER + BODY
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
FEATURES = [[1.75, 52000.5], [-1.62, 1200], [0, 0.001]]
LABELS = [1, -1, 1]


def read_text(content, options):
    return read_table(delimited_table(content, "t", options), options)


SAME = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ß".encode(), b"\xdf"),
    "gz": gzip.compress(CLEAN.encode(), mtime=0),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CONTINENTAL,
    "decimal commas and tabs": CONTINENTAL.replace(";", "\t"),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in CONTINENTAL.replace(";", '","').split()),
    "thousands points": CONTINENTAL.replace("52000", "52.000").replace("1200", "1.200"),
    "thousands spaces": CONTINENTAL.replace("52000", "52\u00a0000"),
    "thousands commas": CLEAN.replace("52000.5", '"52,000.5"'),
    "declared separator": "sep=;\n" + CONTINENTAL,
    "blank lines": "\n \n" + CLEAN.replace("\n", "\n\n") + ",,\n",
    "title": "Survey of 2024\n\n" + CLEAN,
    "padded title": "Survey, wave 2;;\n;;\n" + CONTINENTAL,
    "wide title": "Survey; north, south, east, west\n" + CLEAN,
    "export details": "2024\nExported 10:30\nRows,3\n\n" + CLEAN,
    "comments": "# a comment\n" + CLEAN + "# the end\n",
    "numpy.savetxt": "# " + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "row index": "," + HEADER + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "labels first": "outcome,größe,income\nyes,1.75,52000.5\nno,-1.62,1200\nyes,0,1e-3\n",
    "letter case": CLEAN.replace("outcome", "OUTCOME ").replace("5,yes", "5, Yes"),
    "0/1": CLEAN.replace("yes", "1").replace("no", "0"),
    "-1/+1": CLEAN.replace("yes", "+1").replace("no", "-1.0"),
    "1/2": CONTINENTAL.replace("yes", "2,0").replace("no", "1,0"),
    "9/10": CLEAN.replace("yes", "10").replace("no", "9"),
    "booleans": CLEAN.replace("yes", "TRUE").replace("no", "FALSE"),
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_same_samples(read, variant):
    dataset = read(SAME[variant], label="outcome")
    assert dataset.features.toarray().tolist() == FEATURES
    assert dataset.labels.tolist() == LABELS
    assert dataset.columns == ("größe", "income")


@pytest.mark.parametrize(
    "header", ["", "A title\n", "400,402,kind\n", "0,1,2\n", "a,b,Class\n", "x,y,label\n", HEADER]
)
@pytest.mark.parametrize("label", [None, 3, -1])
def test_header_and_label_column_are_found(read, header, label):
    dataset = read(header + BODY, label=label)
    assert dataset.features.toarray().tolist() == FEATURES
    assert dataset.labels.tolist() == LABELS


@pytest.mark.parametrize("first", ["1,2,yes", "0,1,yes"])
def test_a_first_row_of_rising_numbers_is_data(read, first):
    assert read(f"{first}\n3,4,no\n5,6,no\n", label=3).n == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "1,,no", "line 5, column 'income': the value is missing"),
        (CLEAN + "1,NaN,no", "line 5, column 'income': the value is missing"),
        (CLEAN + "inf,1,no", "line 5, column 'größe': 'inf' is not a finite number"),
        (CLEAN + "1_0,1,no", "line 5, column 'größe': '1_0' is not a finite number"),
        (CLEAN + "1,1,", "line 5, column 'outcome': the label is missing"),
        (CLEAN + "1,1,maybe", "line 5, .*third class"),
        (CLEAN.replace("no", "yes"), "one class"),
        (CLEAN + "1,no", "line 5: the table has 3 columns, but this line 2"),
        (CLEAN + "1,5,2,no", "line 5: .*decimal comma"),
        (HEADER + "1,5,2,5,0\n3,5,4,5,1\n", "line 1: .*decimal comma"),
        (CLEAN + '1,"2,no\n3,4,yes\n', "line 5: a quotation mark is never closed"),
        (CLEAN + CLEAN, "line 5, .*header is repeated"),
        (CONTINENTAL + "2.5;1;no", "line 5, .*decimal mark"),
        ("#DIV/0!,9,yes\n" + BODY, "line 1, column 1"),
        ("1,about 9,yes\n" + BODY, "line 1, column 2"),
        (HEADER, "no samples"),
        ("1\n2\n", "single column"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, label=3)


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_an_ambiguous_number_needs_an_option(read, cell, point, comma):
    content = f"a;label\n7;0\n{cell};1\n"
    with pytest.raises(InputError, match=r"line 3, .*--decimal"):
        read(content)
    assert read(content, decimal="point").features[1, 0] == point
    assert read(content, decimal="comma").features[1, 0] == comma


def test_the_label_column_is_not_guessed_among_several(read):
    content = "smoker,age,ill\n0,30,1\n1,40,0\n1,50,1\n"
    with pytest.raises(InputError, match=r"--label COLUMN.*'smoker', 'age', 'ill'"):
        read(content)
    with pytest.raises(InputError, match="no column 'sick'"):
        read(content, label="sick")
    with pytest.raises(InputError, match="columns 1 and 3"):
        read(content.replace("smoker", "ill"), label="ill")


def test_text_columns_can_be_ignored(read):
    content = "who,a,label\nAda,1,0\nBo,2,1\n"
    with pytest.raises(InputError, match="--ignore"):
        read(content)
    assert read(content, ignore=["who"]).features.toarray().tolist() == [[1], [2]]


def test_a_stated_encoding_is_used_and_checked(read):
    content = "рост,label\n1,да\n2,нет\n".encode("cp1251")
    assert read(content, encoding="cp1251").classes == ("да", "нет")
    assert "--encoding" in read(content).notes[0]
    for encoding, cause in (("utf-8", "line 1: not valid"), ("klingon", "unknown encoding")):
        with pytest.raises(InputError, match=cause):
            read(content, encoding=encoding)


def test_a_test_file_is_matched_by_column_names(read):
    train = read(CLEAN)
    test = read("outcome,income,größe\nyes,2,1\n", like=train)
    assert test.features.toarray().tolist() == [[1, 2]]
    assert test.labels.tolist() == [1]
    with pytest.raises(InputError, match="training columns once: 'größe'"):
        read("outcome,income,weight\nyes,2,1\n", like=train, label="outcome")


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=2, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["point", "comma"]),
)
def test_round_trip_through_the_csv_module(rows, delimiter, quoting, decimal):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(["a, b; c", 'd "e"', "label"])
    for i, row in enumerate(rows):
        writer.writerow([*(repr(v).replace(".", "," if decimal == "comma" else ".") for v in row), i % 2])
    dataset = read_text(stream.getvalue(), ReadOptions(decimal=decimal))
    assert dataset.features.toarray().tolist() == [list(row) for row in rows]


@given(st.lists(st.sampled_from([*'01.,;:# \t\n\n"-ex', "qid:", "1 1:1\n", "1,0\n", "sep="]), max_size=20))
def test_any_text_gives_samples_or_an_input_error(pieces):
    content = "".join(pieces)
    for parse in (lambda: read_text(content, ReadOptions()), lambda: read_libsvm(content, "t")):
        with contextlib.suppress(InputError):
            assert set(parse().labels) == {-1, 1}
