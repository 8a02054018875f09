"""The factor-model simulation that IRC, DRC and the loan book share. It is internal.

In each period a name has the asset return

    X = √ρ·Y + √(1 − ρ)·ε

where Y is its systematic factor and ε its own shock, both standard normal (CreditMetrics, 1997). It
ends the period in the state between whose thresholds X falls, default being the lowest. A path is one simulated year,
and a leg is one name on one schedule of periods. Losses are positive, in whatever currency the legs are given in.
"""
