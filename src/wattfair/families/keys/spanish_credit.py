"""Spain's simplified compensation: a supplier credits a consumer for the part of its share that it left.

Royal Decree 244/2019, article 14. The supplier grants it, so it is on no bill of the community's.
"""

from dataclasses import replace

import numpy as np

from wattfair.billing.money import cost_micros
from wattfair.families.keys.division import divide
from wattfair.market.arrays import Floats, Ints
from wattfair.market.columns import Metered
from wattfair.market.errors import InputError
from wattfair.market.millionths import total
from wattfair.market.prices import KeyTerms


def surplus_credit_micros(hours: Metered, terms: KeyTerms, surplus: Floats, energy: Floats) -> Ints:
    """Each member's credit for one billing period, from each hour's two prices per kWh, before tax.

    It is never more than the member's energy from the grid costs. Ana leaves 4 kWh, and later buys 1 kWh.

    >>> from wattfair_schemas.keys import SharingKey
    >>> terms = KeyTerms(SharingKey(preset="ES", shares={"ana": 1}, price=0), ["ana", "roof"], np.arange(2))
    >>> hours = Metered.from_floats(np.array([[1e6, -5e6], [1e6, 0]]))
    >>> surplus_credit_micros(hours, terms, np.full(2, 0.1), np.full(2, 0.2)).tolist()
    [200000, 0]
    """
    if terms.key.key != "static" or not terms.key.shares:
        raise InputError("key: the credit is for a static key with shares")
    imports, exports = hours.imports_and_exports
    plenty = exports.sum(axis=1, keepdims=True)
    insatiable = replace(hours, net_micro_kwh=plenty - exports, unnetted_micro_kwh=exports)
    offered, received = divide(insatiable, terms)[0], divide(hours, terms)[0]
    earned = total(cost_micros(np.maximum(offered - received, 0), surplus[:, None]), axis=0)
    return np.minimum(earned, total(cost_micros(imports - received, energy[:, None]), axis=0))
