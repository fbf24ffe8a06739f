"""What this release pickles is plain, has a version, and names only what is public."""

import pickle
import pickletools
from importlib import import_module

import numpy as np
import pytest
import skops.io

from fairpost import MaxminFairRanker, constraints
from fairpost._utils import _state
from fairpost.constraints import Seats
from tests.release import make_stored
from tests.release.addresses import addresses
from tests.release.make_stored import FRAME, ONE, Y
from tests.release.test_stored import assert_same

ANSWERS = {
    "lotteries": make_stored.lottery_answers,
    "rules": make_stored.rule_answers,
    "rankers": make_stored.ranker_answers,
    "reports": lambda report: [report.to_records(), report.to_records("group")],
}


@pytest.fixture(scope="module")
def made():
    """One of everything that a user might keep, made by this release."""
    return make_stored.make_pickle()


def through_skops(thing):
    data = skops.io.dumps(thing)
    return skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data))


def test_public_objects_are_named_by_their_public_modules():
    for address, public in addresses().items():
        assert address == public or address.startswith("fairpost.exceptions:")


def test_a_pickle_names_nothing_private(made):
    operations = pickletools.genops(pickle.dumps(made, protocol=3))
    named = {argument for operation, argument, _ in operations if operation.name == "GLOBAL"}
    ours = [name.split() for name in named if name.startswith("fairpost")]
    assert ["fairpost", "RankingDistribution"] in ours
    assert [pair for pair in ours if "._" in ".".join(pair)] == []
    assert [pair for pair in ours if pair[1] not in import_module(pair[0]).__all__] == []


@pytest.mark.parametrize("kind", ANSWERS)
@pytest.mark.parametrize("copy", [lambda thing: pickle.loads(pickle.dumps(thing)), through_skops])
def test_a_copy_answers_alike(made, kind, copy):
    for thing, answers in made[kind].values():
        assert_same(ANSWERS[kind](copy(thing)), answers)


def test_skops_keeps_scorers(made):
    for scorer, score in made["scorers"].values():
        assert through_skops(scorer)(made["rankers"]["packed"][0], FRAME, Y) == score


def test_skops_keeps_one_list_with_labels_that_are_not_text():
    rule = Seats(2, upper={False: 1})
    ranker = MaxminFairRanker(constraints=rule).fit(
        [3, 2, 1], sensitive_features=[False] * 2 + [True]
    )
    copy = through_skops(ranker)
    assert copy.constraints.upper == {False: 1}
    assert copy.distribution_.bounds[1].keys() == {False}
    copy.distribution_.verify()


def test_every_rule_has_a_version():
    classes = [getattr(constraints, name) for name in constraints.__all__]
    rules = [cls for cls in classes if hasattr(cls, "get_params")]
    assert Seats in rules
    assert all(issubclass(rule, _state.Stored) for rule in rules)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("lotteries", "eased"), ("rankers", "packed"), ("rankers", "search"), ("reports", "panel")],
)
def test_a_newer_state_is_refused(made, kind, name, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(_state, "STATE_VERSION", _state.STATE_VERSION + 1)
        data = pickle.dumps(made[kind][name][0])
    with pytest.raises(ValueError, match=r"saved by a newer fairpost.*Upgrade fairpost"):
        pickle.loads(data)


def test_a_ranker_remembers_whether_its_parameters_have_changed():
    ranker = MaxminFairRanker(alpha=0.5, protected="F", group_col="sex").fit(ONE)
    for alpha, is_reused in [(0.5, True), (0.3, False)]:
        copy = pickle.loads(pickle.dumps(ranker.set_params(alpha=alpha)))
        assert (copy.predict_distribution(ONE)[None] is copy.distribution_) == is_reused


def test_queries_of_one_form_still_share_it():
    X = np.c_[np.random.default_rng(0).random(600), np.arange(600) % 2, np.arange(600) // 6]
    ranker = MaxminFairRanker(group_col=1, query_col=2).fit(X)
    (pack,) = pickle.loads(pickle.dumps(ranker))._lotteries.packs
    assert len(set(map(id, pack.problems))) == 1
