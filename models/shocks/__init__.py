"""What a stress scenario does. Each shock changes a model's inputs, and the model then runs as usual.

A scenario's sectors, regions and asset classes limit its downgrade and its PD, LGD and spread shocks. Its `irc`
settings are in the settings that these functions are given. What it costs at once is its loss today, which is
positive and in the book's currency.
"""
