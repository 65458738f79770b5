"""Roles come from the flows, what they leave open is asked, and the answer works as printed."""

import io
import tomllib
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.accounts.inference import infer_roles
from jaxcge.accounts.roles import Findings, RoleQuestion
from jaxcge.accounts.structure import CENTRAL, MARGINS, TAXES
from tests.helpers import assert_balanced, near

FARM_AND_SHOP = """,aFarm,aShop,cFood,cServ,trc,lab,cap,hhd,gov,vat,mtax,s-i,row
aFarm,0,0,200,0,0,0,0,0,0,0,0,0,0
aShop,0,0,0,300,0,0,0,0,0,0,0,0,0
cFood,30,20,0,0,0,0,0,200,0,0,0,30,60
cServ,20,40,0,0,30,0,0,130,60,0,0,30,20
trc,0,0,30,0,0,0,0,0,0,0,0,0,0
lab,90,150,0,0,0,0,0,0,0,0,0,0,0
cap,60,90,0,0,0,0,0,0,0,0,0,0,0
hhd,0,0,0,0,0,240,150,0,0,0,0,0,0
gov,0,0,0,0,0,0,0,25,0,24,16,0,0
vat,0,0,14,10,0,0,0,0,0,0,0,0,0
mtax,0,0,16,0,0,0,0,0,0,0,0,0,0
s-i,0,0,0,0,0,0,0,35,5,0,0,0,20
row,0,0,80,20,0,0,0,0,0,0,0,0,0"""
CLOSED = """,Tools,Meals,LAB,CAP,HOH,Savers
Tools,10,20,0,0,20,50
Meals,5,10,0,0,105,0
LAB,40,60,0,0,0,0
CAP,45,30,0,0,0,0
HOH,0,0,100,75,0,0
Savers,0,0,0,0,50,0"""
TRANSFERS = """,corn,iron,LAB,CAP,DTX,HOH,GOV,INV,EXT
corn,10,40,0,0,0,55,0,0,15
iron,20,30,0,0,0,60,30,55,35
LAB,50,80,0,0,0,0,0,0,0
CAP,20,50,0,0,0,0,0,0,0
DTX,0,0,0,0,0,45,0,0,0
HOH,0,0,130,70,0,0,15,0,0
GOV,0,0,0,0,45,0,0,0,0
INV,0,0,0,0,0,55,0,0,0
EXT,20,30,0,0,0,0,0,0,0"""
FREE_TRADE = "set.tariff = 0"


def table(text, **names):
    return pd.read_csv(io.StringIO(text), index_col=0).astype(float).rename(index=names, columns=names)


def asked(printed):
    (line,) = (line.strip() for line in printed.splitlines() if line.strip().startswith("roles = {"))
    return line


@pytest.fixture
def study(command, tmp_path):
    """Run a command on a SAM or a file, and give the status and what it printed."""

    def run(data, kind, shock=FREE_TRADE, options="", verb="run"):
        if isinstance(data, pd.DataFrame):
            data.to_csv(tmp_path / "sam.csv")
            data = tmp_path / "sam.csv"
        text = f"[model]\nkind = '{kind}'\ndata = '{data}'\n{options}\n[scenarios.shock]\n{shock}\n"
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return command(verb, tmp_path / "study.toml", *["--out", tmp_path / "out", "--no-report"] * (verb == "run"))

    return run


def test_a_tariff_under_another_name_is_asked_about_and_the_answer_works(study):
    sam = table(FARM_AND_SHOP, mtax="t.imp")
    status, printed = study(sam, "ifpri")
    assert status != 0
    assert "t.imp could be tariff or sales_tax" in printed
    status, printed = study(sam, "ifpri", options=asked(printed))
    assert (status, "1.244" in printed) == (0, True)


def test_a_margin_under_another_name_is_a_margin(study):
    status, printed = study(table(FARM_AND_SHOP, trc="marg"), "ifpri", "set.productivity = { aFarm = 1.2 }")
    assert (status, "31.94" in printed) == (0, True)


def test_a_saving_account_is_no_good_and_a_closed_economy_has_no_exchange_rate(study, tmp_path):
    shock = "set.productivity = { Tools = 1.1 }"
    status, printed = study(table(CLOSED), "standard", shock)
    assert (status != 0, asked(printed)) == (True, 'roles = { investment = "Savers" }')
    status, printed = study(table(CLOSED), "standard", shock, asked(printed))
    assert (status, "4.104" in printed, "exchange" in printed.casefold()) == (0, True, False)
    assert not any("exchange_rate" in path.read_text() for path in (tmp_path / "out").glob("*.csv"))


def test_a_closed_economy_with_no_government_gives_the_same_in_both_models():
    sam, roles = table(CLOSED), {"investment": "Savers"}
    standard = cge.Standard.from_sam(sam, roles=roles, closure={"investment": "fixed"}, numeraire="cpi")
    ifpri = cge.Ifpri.from_sam(sam, roles=roles, value_added_elasticity=1)
    ours, theirs = (cge.solve(model.scale(endowment={"LAB": 1.2})) for model in (ifpri, standard))
    assert ours.ev == near(theirs.ev)
    assert "exchange_rate" not in {*ours.to_frame().variable, *theirs.to_frame().variable}
    assert not any("exchange_rate" in name for name in ifpri.headline)
    assert_balanced(ours.to_sam())


def test_the_advice_to_use_the_ifpri_model_works(study):
    status, printed = study(table(TRANSFERS), "standard", verb="describe")
    assert status != 0
    assert "GOV pays HOH 15" in printed
    assert 'kind = "ifpri"' in printed
    assert study(table(TRANSFERS), "ifpri", "set.world_import_price = 1.1")[0] == 0
    model = cge.Ifpri.from_sam(table(TRANSFERS))
    assert (model.direct_tax[0] * 215, model.government_transfer[0]) == (near(45), 15)


def test_no_model_is_advised_that_would_refuse_too():
    sam = table(TRANSFERS)
    sam.loc["EXT", "corn"], sam.loc["corn", "EXT"] = -5, -10
    with pytest.raises(cge.InputError, match="GOV pays HOH") as refusal:
        cge.Standard.from_sam(sam)
    assert "ifpri" not in str(refusal.value)


def test_what_an_institution_pays_itself_is_dropped(study):
    status, printed = study(cge.aggregate_sam(table(TRANSFERS), {"DTX": "GOV"}), "standard", verb="describe")
    assert (status != 0, "GOV pays HOH 15" in printed, "GOV pays GOV" in printed) == (True, True, False)
    sam = cge.load_sam("textbook")
    sam.loc["GOV", "GOV"] = 45
    assert "pays itself: GOV pays GOV 45." in cge.Standard.from_sam(sam).about.notes[-1]


def test_one_message_names_all_missing_roles_and_roles_take_patterns(study):
    sam = table(FARM_AND_SHOP, **{"hhd": "Familias", "gov": "Estado", "s-i": "Ahorro", "row": "Exterior"})
    status, printed = study(sam, "ifpri", verb="describe")
    right = {"households": "Familias", "government": "Estado", "investment": "Ahorro", "rest_of_world": "Exterior"}
    assert (status != 0, tomllib.loads(asked(printed))["roles"]) == (True, right)
    status, printed = study(sam, "ifpri", options=asked(printed).replace("Familias", "Fam*"))
    assert (status, "1.244" in printed) == (0, True)


def test_exports_by_an_activity_go_through_its_commodity(study):
    sam = table(FARM_AND_SHOP)
    sam.loc["aFarm", ["cFood", "row"]], sam.loc["cFood", "row"] = [140, 60], 0
    status, printed = study(sam, "ifpri")
    assert (status, "1.244" in printed) == (0, True)
    assert "row pays aFarm 60" in cge.Ifpri.from_sam(sam).about.notes[-1]


def test_a_model_and_a_refusal_say_what_was_guessed():
    model = cge.Ifpri.from_sam(table(FARM_AND_SHOP), roles={"activities": "a*", "commodities": "c*d"})
    assert {*table(FARM_AND_SHOP).index} - {*model.about.guessed} == {"aFarm", "aShop", "cFood"}
    with pytest.raises(cge.InputError) as refusal:
        cge.Ifpri.from_sam(table(FARM_AND_SHOP, mtax="t.imp"), roles={"government": "gov"})
    error = refusal.value
    assert (error.roles["factors"], error.unassigned, "gov" in error.guessed) == (("lab", "cap"), ("t.imp",), False)


@pytest.mark.parametrize("name", ["Entertainment", "Household goods", "stocks", "EXT", "tar", "Margin"])
def test_a_name_that_the_flows_contradict_does_not_count(name):
    names = {"BRD": name, "EXT": "ROW"}
    assert cge.Standard.from_sam(cge.load_sam("textbook").rename(index=names, columns=names)).goods == (name, "MLK")


PUBLISHED = {
    "real_tables/psl.xlsx": "ifpri",
    "real_tables/zhang551.xlsx": "standard",
    "real_tables/kaz_agg.xlsx": "ifpri",
    "real_tables/leo.xlsx": "ifpri",
    "real_tables/mongolia.xlsx": "ifpri",
    "real_sams/pep_fictitious.xls": "ifpri",
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_sam_goes_to_a_solved_shock(reference, study, tmp_path, name):
    arguments = reference(name), PUBLISHED[name], "scale.productivity = 1.01"
    status, printed = study(*arguments, "balance = true")
    if status:
        status, printed = study(*arguments, f"balance = true\n{asked(printed)}")
    assert status == 0, printed
    # Hulten's theorem, which taxes bend a little: GDP rises by 1% of what became more productive. That is value added
    # in the ifpri model, and gross output in the standard one.
    weight = 1.0
    if PUBLISHED[name] == "standard":
        sam = cge.balance_sam(cge.read_sam(reference(name)))
        weight = sam[["sec1", "sec2"]].to_numpy().sum() / sam.loc["lab"].sum()
    changes = pd.read_csv(tmp_path / "out" / "results.csv", index_col="variable")["percent_change"]
    assert changes["real_gdp"] == pytest.approx(weight, rel=0.05)


def reading(sam, given):
    """Each account's role, after taking the answer to any question."""
    try:
        found = infer_roles(sam, given, Findings(), {})
    except RoleQuestion as question:
        found = infer_roles(sam, question.answer, Findings(), {})
    return dict(zip(found.names, found.role, strict=True))


NEXUS = ["real_sams/kenya_2019.csv", "real_sams/philippines_2018.csv", "real_sams/ethiopia_2022.csv"]


@pytest.mark.parametrize(
    "name", ["textbook", "japan_2005", "ifpri_demo", *PUBLISHED, *NEXUS, "real_sams/south_africa_2015.xlsx"]
)
def test_meaningless_names_give_the_same_roles_or_a_question(reference, name):
    sheet = "Micro SAM 2015" if "south" in name else None
    sam = cge.balance_sam(cge.read_sam(reference(name), sheet)) if "/" in name else cge.load_sam(name)
    truth, order = reading(sam, None), np.random.default_rng(1).permutation(sam.index)
    labels = {account: f"x{k}" for k, account in enumerate(order)}
    masked = sam.loc[order, order].rename(index=labels, columns=labels)
    anchors = {role: [labels[a] for a in truth if truth[a] == role][:1] for role in ("households", *CENTRAL)}
    anchors = {role: names for role, names in anchors.items() if names}
    # With every institution named, and with each but the households left out in turn.
    for left_out in [None, *list(anchors)[1:]]:
        findings = Findings()
        try:
            infer_roles(masked, {role: anchors[role] for role in anchors if role != left_out}, findings, {})
        except cge.InputError:
            if left_out:
                continue
        found = {account: role for role, names in findings.roles.items() for account in names}
        differing = {a: found[labels[a]] for a in truth if found.get(labels[a], truth[a]) != truth[a]}
        # Capital that only the state owns has the very flows of a tax on activities.
        assert differing == ({"CAP--PEMEX": "activity_tax"} if "leo" in name else {}), left_out
        assert {truth[a] for a in truth if labels[a] in findings.unassigned} <= {*TAXES, *MARGINS}


def random_sam(seed):
    """A sum of money's round trips, so it balances. Each feature is there or not by the toss of a coin."""
    rng, cells = np.random.default_rng(seed), {}

    def trip(*path, size=5):
        value = size * rng.uniform(1, 2)
        for cell in zip([*path[1:], path[0]], path, strict=True):
            cells[cell] = cells.get(cell, 0) + value

    is_split, has_government, saves, is_open = rng.random(4) < [0.5, 0.75, 0.75, 0.75]
    sectors = [(f"c{k}", f"a{k}") if is_split else (f"s{k}",) for k in range(2)]
    one, two = sectors
    for sector in sectors:
        for factor in ("work", "machines"):
            trip("hh1", *sector, factor, size=50)
            trip("hh2", *sector, factor, size=50)
    trip(*one, *two, size=20)
    made = (*one, "machines", "hh1")
    optional = [("hh1",), ("hh2", *two, "work", "hh1"), ("hh1", *one, "machines", "company")]
    if has_government:
        trip("gov", *made, "levy")
        optional += [("gov", "hh2"), ("gov",), ("gov", *two, "machines"), ("gov", *two, "duty"), ("gov", "work", "hh1")]
        optional += [("gov", "government", *made)]
    if saves:
        trip("inv", *made)
        optional += [("inv", *two, "machines"), ("inv", "store", *made), ("inv", *two, "work", "hh2", "saving")]
    if is_open:
        trip("row", *made, two[0])
        optional += [("row", one[-1], "machines"), ("row", "hh2", one[0]), ("row", "foreign", *made, two[0])]
    for path in optional:
        if rng.random() < 0.5:
            trip(*path)
    names = rng.permutation(sorted({name for cell in cells for name in cell})).tolist()
    return pd.Series(cells).unstack().reindex(index=names, columns=names).fillna(0.0)


@pytest.mark.parametrize("seed", range(40))
def test_any_balanced_sam_calibrates_and_keeps_its_value_added(seed):
    sam = random_sam(seed)
    try:
        model = cge.Ifpri.from_sam(sam)
    except RoleQuestion as question:
        assert [*question.answer.values()] == [("duty",)]
        model = cge.Ifpri.from_sam(sam, roles=question.answer)
    assert (sorted(model.households), sorted(model.factors)) == (["hh1", "hh2"], ["machines", "work"])
    assert float(model.endowment.sum()) == near(sam.loc[["work", "machines"]].to_numpy().sum())
    if seed < 6:
        start = SimpleNamespace(
            **{
                name: jnp.broadcast_to(block.benchmark, [len(getattr(model, axis)) for axis in block.axes])
                for name, block in model.unknowns().items()
            }
        )
        conditions = jax.jit(lambda: model.equations(start).residuals)()
        assert max(np.abs(residual).max(initial=0) for residual in conditions.values()) < 1e-12
