import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import jaxcge as cge
from tests.helpers import assert_balanced, near, random_sam

SCANNED = {
    ("S10ELM", "S19COM"): 39177,
    ("S27EDR", "GOV"): 18803455,
    ("S29BUS", "S09GEM"): 1296179,
    ("LAB", "S08IAS"): 6804222,
    ("S24OTR", "S28MHS"): 856994,
    ("S28MHS", "S16CON"): 85516,
}


def test_check_finds_the_scanning_errors(command, tmp_path):
    sam = cge.load_sam("japan_2005")
    cge.write_sam(sam, tmp_path / "sound.xlsx")
    assert command("sam", "check", tmp_path / "sound.xlsx")[0] == 0
    for cell, value in SCANNED.items():
        sam.at[cell] = value
    cge.write_sam(sam, tmp_path / "scan.csv")
    status, printed = command("sam", "check", tmp_path / "scan.csv")
    assert status == 2
    assert printed.count("Suspect:") == 4
    assert all(f"row {row}, column {column} (cell" in printed for row, column in list(SCANNED)[:4])
    assert "row S27EDR, column GOV (cell AK28) is 18,803,455" in printed
    assert "No single cell explains the gaps in S28MHS, S16CON, S24OTR" in printed


def test_check_sees_a_transposed_table():
    sam = cge.load_sam("textbook")
    assert (cge.check_sam(sam).transposed, cge.check_sam(sam.T).transposed) == (False, True)


@given(st.integers(0, 10**6))
def test_balancing_keeps_signs_zeros_fixed_cells_and_totals(seed):
    sam = random_sam(seed)
    noisy = sam * np.random.default_rng(seed).uniform(0.8, 1.2, sam.shape)
    balanced = cge.balance_sam(noisy, fixed=[("LAB", "G1")], totals={"GOV": 50})
    assert_balanced(balanced)
    np.testing.assert_array_equal(np.sign(balanced), np.sign(sam))
    assert (balanced.at["LAB", "G1"], balanced["GOV"].sum()) == (noisy.at["LAB", "G1"], near(50))


def test_balancing_minimises_cross_entropy():
    prior = np.array([[0, 5, 2], [4, 0, 3], [1, 6, 0]], float)
    cells, place = prior[prior > 0], np.nonzero(prior)
    gaps = {"type": "eq", "fun": lambda x: (np.bincount(place[0], x) - np.bincount(place[1], x))[1:]}
    best = minimize(lambda x: x @ (np.log(x / cells) - 1), cells, constraints=gaps, tol=1e-14).x
    assert cge.balance_sam(pd.DataFrame(prior)).to_numpy()[place] == near(best, rel=1e-6)


def test_an_impossible_case_is_named_and_the_input_is_safe(command, tmp_path):
    path = tmp_path / "sam.csv"
    path.write_text(",A,B,SINK\nA,0,50,0\nB,40,0,0\nSINK,10,0,0\n")
    status, printed = command("sam", "balance", path, "--out", tmp_path / "out.csv")
    assert (status, "cannot be met: SINK" in printed, (tmp_path / "out.csv").exists()) == (2, True, False)
    path.write_text(before := ",A,B\nA,0,50\nB,40,0\n")
    assert (command("sam", "balance", path, "--out", path)[0], path.read_text()) == (2, before)
    assert command("sam", "balance", path, "--out", tmp_path / "out.xlsx", "--fix", "B,A")[0] == 0
    assert cge.read_sam(tmp_path / "out.xlsx").to_numpy() == near([[0, 40], [40, 0]])


def test_aggregate_by_a_file(command, tmp_path):
    cge.write_sam(cge.load_sam("textbook"), tmp_path / "sam.csv")
    (tmp_path / "map.csv").write_text("account;aggregate\nbrd;Food\nMLK ;food\n")
    arguments = [
        "sam",
        "aggregate",
        tmp_path / "sam.csv",
        "--mapping",
        tmp_path / "map.csv",
        "--out",
        tmp_path / "a.csv",
    ]
    assert command(*arguments)[0] == 0
    merged = cge.read_sam(tmp_path / "a.csv")
    assert (len(merged), merged.at["Food", "Food"], merged.at["LAB", "Food"]) == (9, 55, 40)
    (tmp_path / "map.csv").write_text("BRD,Food\nMILK,Food\n")
    assert 'Did you mean "MLK"' in command(*arguments)[1]
