"""Economic dispatch against bisection on the price."""

import numpy as np
import pytest

from node_service import BadInput, Fleet, simulate
from tests.fleets import assert_right

SITES = {  # demand, p_min, p_max, c2, c1
    "hydro": (5, 0, 40, 0.01, 2),
    "gas": (20, 10, 80, 0.05, 9),
    "diesel": (15, 0, 30, 0.2, 40),
    "town": (55, 0, 0, 0, 0),
}


def fleet_of(folder, method="lbfgs", **changed):
    sites = SITES | changed
    rows = [",".join(map(str, [name, *values])) for name, values in sites.items()]
    (folder / "sites.csv").write_text("\n".join(["site,demand,p_min,p_max,c2,c1", *rows, ""]))
    return Fleet(
        network={"nodes": list(sites), "topology": "ring"},
        problem={"model": "dispatch", "data": str(folder / "sites.csv"), "split_by": "site"},
        solver={"method": method},
    )


def outputs_at(price):
    return [
        np.clip((price - c1) / (2 * c2), low, high) if c2 else 0 for _, low, high, c2, c1 in SITES.values()
    ]


@pytest.mark.parametrize("method", ["lbfgs", "gradezoquc"])
def test_each_node_reports_its_output_at_the_clearing_price(tmp_path, method):
    low, high = 0.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(outputs_at(middle)) < 95 else (low, middle)
    result = simulate(fleet_of(tmp_path, method))
    assert_right(result, [low])
    assert result.names == ["price"] and result.certified
    assert [own["output"] for own in result.nodes.values()] == pytest.approx(outputs_at(low), abs=1e-3)


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({"town": (500, 0, 0, 0, 0)}, "demand of 540 is beyond the capacity .* of 150"),
        ({"town": (-39, 0, 0, 0, 0)}, "below the least output"),
        ({"gas": (20, 90, 80, 0.05, 9)}, "^gas: .*p_min above p_max"),
        ({"gas": (20, 10, 80, 0, 9)}, "^gas: .*c2 ≤ 0"),
    ],
)
def test_what_cannot_be_dispatched_is_refused(tmp_path, changed, complaint):
    with pytest.raises(BadInput, match=complaint):
        simulate(fleet_of(tmp_path, **changed))
