"""A closed economy's exchange rate can be asked for by name, and is in no table."""

import numpy as np
import pytest

import jaxcge as cge
from jaxcge.equilibrium.outputs import Outputs
from tests.models.test_roles import CLOSED, table

ROLES = {"investment": "Savers"}


def test_the_exchange_rate_follows_consumer_prices_and_is_not_tabulated():
    result = cge.solve(cge.Standard.from_sam(table(CLOSED), roles=ROLES).scale(endowment={"LAB": 1.2}))
    consumer_prices = pytest.approx(float(result.utility_price), rel=1e-9)
    assert float(result.utility_price) > 1.01
    assert float(result.exchange_rate) == consumer_prices
    assert result["exchange_rate"] == consumer_prices
    assert Outputs.of(result.model, "exchange_rate").pick(result.values, result.base, np)[0] == consumer_prices
    assert set(result.values) - set(result.to_frame().variable) == {"exchange_rate"}
    assert "exchange_rate" not in result._repr_html_()


@pytest.mark.parametrize(("kind", "open_economy"), [(cge.Standard, "textbook"), (cge.Ifpri, "ifpri_demo")])
def test_only_a_closed_economy_leaves_it_out(kind, open_economy):
    closed = kind.from_sam(table(CLOSED), roles=ROLES)
    assert Outputs.of(closed, "exchange_rate").entries == (("exchange_rate", ""),)
    assert "exchange_rate_percent_change" not in closed.headline
    assert closed.unshown == ("exchange_rate",)
    assert kind.from_sam(cge.load_sam(open_economy)).unshown == ()
