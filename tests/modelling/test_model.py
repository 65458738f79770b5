import numpy as np
import pandas as pd
import pytest

import jaxcge as cge


def test_values_by_number_label_pattern_series_and_array(japan):
    assert (japan.set(tariff=0.1).tariff == 0.1).all()
    changed = japan.set(armington={"S01AFF": 5, "S0*": 3})["armington"]
    assert (changed["S01AFF"], changed["S09GEM"], changed["S10ELM"]) == (5, 3, 2)
    assert japan.add(cet=pd.Series({"S23AIR": 1.0}))["cet"].sum() == 61
    np.testing.assert_array_equal(japan.scale(cet=np.arange(30)).cet, 2 * np.arange(30))
    assert (japan.armington == 2).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"armingtn": 2}, 'Did you mean "armington"'),
        ({"tariff": {"S23AIX": 0}}, 'Did you mean "S23AIR"'),
        ({"cet": {"S01AFF": -1}}, r"cet\[S01AFF\] = -1: cet must be at least 0"),
        ({"tariff": -1}, "tariff must be above -1"),
        ({"productivity": np.nan}, "productivity.* = nan"),
        ({"tariff": [0.1, 0.2]}, r"shape \(30,\); got shape \(2,\)"),
        ({"tariff": "10%"}, "needs a number"),
    ],
)
def test_bad_values_are_refused_by_name(japan, values, message):
    with pytest.raises(cge.InputError, match=message):
        japan.set(**values)
