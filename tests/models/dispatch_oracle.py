"""Economic dispatch in exact arithmetic, by walking the corners of the supply curve."""

from fractions import Fraction
from itertools import pairwise
from math import inf


def exact(number):
    return number if abs(number) == inf else Fraction(number)


def offer(row, price):
    """The least and the greatest of a generator's best outputs."""
    _, low, high, c2, c1 = row
    if c2:
        return (min(max((price - c1) / (2 * c2), low), high),) * 2
    return (high if price > c1 else low), (high if price >= c1 else low)


def dispatch(rows):
    """The price, each row's output, and whether other prices balance too; or else a word for the fault."""
    rows = [[*map(exact, row)] for row in rows]
    demand = sum(row[0] for row in rows)
    if not sum(row[1] for row in rows) <= demand <= sum(row[2] for row in rows):
        return "total demand"
    linear = [row for row in rows if not row[3]]
    if any(a[2] == inf and b[1] == -inf and a[4] < b[4] for a in linear for b in linear):
        return "unbounded"

    def excess(price):
        return [sum(side) - demand for side in zip(*(offer(row, price) for row in rows), strict=True)]

    corners = {c1 + 2 * c2 * (p if abs(p) < inf else 0) for _, *limits, c2, c1 in rows for p in limits}
    far = 10**9 * (max(map(abs, corners)) + 1)
    corners = [-far, *sorted(corners), far]
    prices = [price for price in corners if excess(price)[0] <= 0 <= excess(price)[1]]
    for left, right in pairwise(corners):
        if (below := excess(left)[1]) < 0 < (above := excess(right)[0]):
            prices.append(left + (right - left) * below / (below - above))
    price = min(prices) if -far not in prices else max(prices) if far not in prices else 0
    return price, shares([offer(row, price) for row in rows], demand), len(prices) > 1


def shares(offers, demand):
    """Those tied share in proportion to their range, or equally if some have no limit."""
    base = [low if low > -inf else min(high, 0) for low, high in offers]
    lack = demand - sum(base)
    weights = [int(high == inf if lack > 0 else low == -inf) for low, high in offers]
    if lack > 0 and not any(weights):
        weights = [high - start for start, (_, high) in zip(base, offers, strict=True)]
    return [start + lack * weight / (sum(weights) or 1) for start, weight in zip(base, weights, strict=True)]
