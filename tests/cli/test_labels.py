import pytest

from tests.cli.conftest import APPLICANTS

RANK = "rank in.csv --id id --group gender --seed 0"


@pytest.mark.parametrize(
    ("usual", "slip"),
    [
        ("F", "f "),
        ("1", "1.0"),
        ("a b", "a  b."),
        ("é", "É"),
        ("Féminin", "Feminin"),
        ("Łódź", "Lodz"),
        ("Women's", "Women\u2019s"),
        ("KADIN", "Kad\u0131n"),
        ("\u0130zmir", "izmir"),
        ("Non-binary", "Non binary"),
        ("18-25", "18 \N{EN DASH} 25"),
        ("SC", "S\N{CYRILLIC CAPITAL LETTER ES}"),
        ("F", "F_x000D_"),
        ("F", "F\u200e"),
        ("\u0639\u0644\u064a", "\u0639\u0644\u06cc"),
    ],
)
def test_similar_labels(usual, slip, run):
    table = APPLICANTS.replace("0.72,F", f"0.72,{slip}").replace(",F\n", f",{usual}\n")
    error = run(RANK, table).error
    assert (
        f"line 7, column 4 ('gender'): {slip.strip()!r} differs from {usual!r} on line 4" in error
    )
    assert "in 2 groups" in run(f"{RANK} --similar-labels merge").err
    assert "in 3 groups" in run(f"{RANK} --similar-labels keep").err


def test_two_encodings_of_one_accent_are_one_label(run):
    table = APPLICANTS.replace("0.72,F", "0.72,e\u0301").replace(",F\n", ",\xe9\n")
    assert "in 2 groups" in run(RANK, table).err


@pytest.mark.parametrize(
    "labels", [("A", "A-"), ("1-2", "12"), ("1.5", "15"), ("कल", "काल"), ("かき", "かぎ")]
)
def test_labels_that_only_seem_close_are_two(labels, run):
    table = APPLICANTS.replace(",M", f",{labels[0]}").replace(",F", f",{labels[1]}")
    assert "in 2 groups" in run(RANK, table).err


@pytest.mark.parametrize(
    ("first", "second", "stops"),
    [
        ("Jos\xe9", "Jose\u0301", True),
        ("A1", "\N{CYRILLIC CAPITAL LETTER A}1", True),
        ("A1", "A\u200b1", True),
        ("A1", "a1", False),
        ("José", "Jose", False),
    ],
)
def test_ids_that_look_alike(first, second, stops, run):
    result = run(RANK, APPLICANTS.replace("001", first).replace("004", second))
    assert f"line 5, column 1 ('id'): {second!r} differs from {first!r} on line 2" in result.err
    assert result.status == stops
    assert run(f"{RANK} --similar-labels merge").status == 1
    kept = run(f"{RANK} --similar-labels keep")
    assert kept.column("id")[3] == second
    assert "warning" not in kept.err


@pytest.mark.parametrize("mark", ["", "\u3003", "-do-", "''"])
def test_a_label_that_stands_for_the_one_above(mark, run):
    clean = run(RANK).out
    table = APPLICANTS.replace("0.64,F", f"0.64,{mark}").replace("0.93,M", f"0.93,{mark}")
    assert "line 3, column 4" in run(RANK, table).error
    assert "--fill-down" in run(RANK).error
    assert run(f"{RANK} --fill-down").out == clean


def test_a_repeated_query_is_the_combination(run):
    table = "id,score,gender,course,campus\n" + "".join(
        f"{i % 2},{i},F,{'ab'[i // 4]},{'NS'[i // 2 % 2]}\n" for i in range(8)
    )
    result = run(f"{RANK} --query course --query campus", table)
    assert result.column("rank", int) == [2, 1] * 4
    assert "'0' is already on line 2" in run(f"{RANK} --query course").error


def test_a_group_for_every_row(run):
    table = "id,score\n" + "".join(f"p{i},{i}\n" for i in range(120))
    command = "rank in.csv --group id --cap p119=0/1 --deterministic"
    assert "every row is its own group (120 labels in 120 rows)" in run(command, table).error
    assert run(f"{command} --many-groups").column("rank")[-2:] == ["1", "2"]


def test_an_empty_cell_binds_nobody_to_one_seat(run):
    table = "score,address\n9,\n8,\n7,Oak\n6,Oak\n5,Elm\n"
    result = run("rank in.csv --at-most-one address --seats 4 --deterministic", table)
    assert result.column("selected", int) == [1, 1, 1, 0, 1]
    assert result.column("address")[:2] == ["", ""]
