"""Books so small that every false price can be tried."""

from hypothesis import strategies as st

from wattfair import clear

PRICES = range(8)


@st.composite
def small_books(draw):
    """Few sizes and prices, so that ties and whole orders are common."""
    kwh, price = st.sampled_from([1, 1, 1, 2]), st.sampled_from(PRICES)
    orders = [
        {"participant": f"{side}{number}", "side": side, "kwh": draw(kwh), "price": draw(price)}
        for side in ("buy", "sell")
        for number in range(draw(st.integers(2, 6)))
    ]
    return {"orders": orders}


def assert_no_false_price_pays(mechanism, book, true_order):
    def utility(price):
        orders = [each | {"price": price} if each is true_order else each for each in book["orders"]]
        outcome = clear({"orders": orders}, mechanism)
        own = outcome.participants.tolist().index(true_order["participant"])
        bought = outcome.kwh[own] * (1 if true_order["side"] == "buy" else -1)
        return bought * true_order["price"] - outcome.payment[own]

    # Halves fall between the others' prices, and the ends lie beyond all of them.
    lies = [half / 2 for half in range(-1, 2 * len(PRICES))]
    assert max(map(utility, lies)) <= utility(true_order["price"]) + 1e-9
