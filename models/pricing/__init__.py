"""A small pricer for each product, all behind one signature: `pricer(positions, market) -> Prices`.

`positions` are rows of the positions feed, all of one product, with these columns added:

    state           the issuer's rating now, as an index into `market.states`
    quoted_state    the rating at which `market_value` was quoted
    months          the length of the period, at whose end a migration is valued
    lgd             a fraction, never blank
    spread_scale    what the gaps between ratings are multiplied by in a migration; 1 leaves them as fed

Amounts are in each position's own currency. A long position's are positive, a short's negative, and a loss is positive.
"""
