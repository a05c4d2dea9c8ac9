"""Columns of words, against scikit-learn's encoder."""

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import OneHotEncoder

from zocheck.errors import InputError

RANDOM = np.random.default_rng(0)
WORDS = ["job", "doors", "sex"]
TRAIN = pd.DataFrame(
    {
        "age": RANDOM.integers(20, 60, 30),
        "job": RANDOM.choice(["cook", "self employed", "None"], 30),
        "doors": RANDOM.choice(["2", "4", "5more"], 30),
        "sex": RANDOM.choice(["F", "M"], 30),
        "income": RANDOM.choice(["<=50K", ">50K"], 30),
    }
)
TEST = pd.DataFrame([[25, "pilot", "4", "M", ">50K"], [31, "cook", "2", "M", ">50K"]], columns=TRAIN.columns)
ENCODER = OneHotEncoder(handle_unknown="ignore", sparse_output=False).fit(TRAIN[WORDS])


def encoded(frame):
    return np.column_stack([frame["age"], ENCODER.transform(frame[WORDS])]).tolist()


@pytest.mark.parametrize("header", [True, False])
def test_words_are_encoded_and_a_test_file_gets_the_same_features(read, header):
    train = read(TRAIN.to_csv(index=False, header=header))
    assert train.features.toarray().tolist() == encoded(TRAIN)
    assert (train.labels > 0).tolist() == (TRAIN["income"] == ">50K").tolist()
    assert "one-hot" in train.notes[-1]
    test = read(TEST.to_csv(index=False, header=header), like=train)
    assert (test.features.toarray().tolist(), test.labels.tolist()) == (encoded(TEST), [1, 1])
    assert "training set lacks ('pilot')" in test.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        TEST.iloc[:, ::-1].to_csv(),
        TEST.to_csv(index=False).replace("cook", " COOK").replace(",4,", ",4.0,"),
        "|1x3 Cross validator\n25, pilot, 4, M, >50K.\n31, cook, 2, M, >50K.\n",
    ],
)
def test_a_test_file_may_be_written_otherwise(read, content):
    test = read(content, like=read(TRAIN.to_csv(index=False)))
    assert (test.features.toarray().tolist(), test.labels.tolist()) == (encoded(TEST), [1, 1])


def test_a_missing_word_has_a_feature_of_its_own(read):
    dataset = read("sign,label\n+,0\n-,1\n?,0\n,1\n+,1\n")
    assert dataset.columns == ("sign=(missing)", "sign=+", "sign=-")
    assert dataset.features.toarray().argmax(axis=1).tolist() == [1, 2, 0, 0, 1]


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "3", "-"] * 6,
        ["1", "2", "3", "?"] * 6,
        [*map(str, range(23)), "about 9"],
        ["$5", "$7"] * 12,
        ["5%", "7%"] * 12,
        ["1.5 kg", "2.5 kg"] * 12,
        ["(1+2j)", "3j"] * 12,
        [f"Mr {i}" for i in range(24)],
    ],
)
def test_faulty_numbers_and_names_are_not_categories(read, cells):
    with pytest.raises(InputError, match=r"line \d+, column 'a'.*--ignore a"):
        read("a,label\n" + "".join(f"{cell},{i % 2}\n" for i, cell in enumerate(cells)))


def test_all_unusable_columns_are_named_at_once(read):
    extra = {"full name": [f"Mr {i}" for i in range(30)], "day": pd.date_range("2020", periods=30)}
    content = TRAIN.assign(**extra, fare=[np.nan, *range(29)]).to_csv(index=False)
    with pytest.raises(InputError, match=r"--ignore 'full name' --ignore day --ignore fare$"):
        read(content, label="income")
    dataset = read(content, label="income", ignore=[*extra, "fare"])
    assert dataset.features.toarray().tolist() == encoded(TRAIN)
