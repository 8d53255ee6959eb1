"""What a comparison says, against SciPy's paired test."""

import numpy as np
import pytest
from scipy import stats

from mas_planner.report.pictures.comparison import comparison_picture
from mas_planner.report.words.comparison import Comparison, comparison_rows, verdicts


def comparison(same_field=False, **pairs):
    """Each pair is masp's scores, and the lawnmower's."""
    scores = {"masp": {}, "lawnmower": {}}
    for name, pair in pairs.items():
        for own, values in zip(scores.values(), pair, strict=True):
            own |= {name: np.array(values, float), "ent": np.arange(len(values), dtype=float)}
    return Comparison(scores, "$g$", same_field)


@pytest.mark.parametrize("score", ["rmse", "accuracy"])
def test_it_is_more_than_chance_just_where_a_paired_test_says_so(score):
    random, said = np.random.default_rng(0), set()
    for shift in np.linspace(-0.3, 0.3, 25):
        theirs = random.lognormal(3, 0.5, 6)
        own = theirs * random.lognormal(shift, 0.12, 6)
        test = stats.ttest_rel(*(np.log([own, theirs]) if score == "rmse" else [own, theirs]))
        better = test.statistic < 0 if score == "rmse" else test.statistic > 0
        word = "could be" if test.pvalue > 0.05 else "is better" if better else "is worse"
        (sentence,) = verdicts(comparison(**{score: (own, theirs)}))
        assert f"which {word}" in sentence
        said.add(word)
    assert len(said) == 3


def test_it_says_by_how_much_in_the_fields_units():
    (sentence,) = verdicts(comparison(rmse=([1, 2.2, 4], [2.2, 4, 8])))
    assert sentence.startswith("masp's RMSE is 50% lower than lawnmower's")
    assert "2.4 against 4.73 $g$" in sentence


@pytest.mark.parametrize(
    "own, theirs, same_field, words",
    [
        ([1], [2], False, "one seed cannot tell"),
        ([1, 1, 1], [2, 2, 2], True, "seeds that all give the same cannot tell"),
        ([1, 1.1, 1], [2, 2, 2], True, "shows nothing of any other"),
        ([1, 2, 3], [1, 2, 3], False, "neither is shown better"),
    ],
)
def test_it_claims_no_more_than_the_seeds_show(own, theirs, same_field, words):
    assert words in verdicts(comparison(same_field, rmse=(own, theirs)))[0]


def test_a_threshold_goal_keeps_its_own_measure_after_the_rmse():
    found = comparison(
        misclassified=([0, 0.1, 0.05], [0.2, 0.31, 0.24]), rmse=([1, 2, 3], [3, 2, 1])
    )
    assert comparison_rows(found)[0][1::2] == ["RMSE ($g$)", "Share misclassified", "ENT"]
    by_rmse, by_share = verdicts(found)
    assert "could be chance" in by_rmse
    assert "is 0.2 lower" in by_share and "is better" in by_share  # a ratio to 0 would hide it
    assert comparison_picture(found).startswith(b"\x89PNG")
