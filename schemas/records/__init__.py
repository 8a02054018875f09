"""What each calculation returns: frozen, typed records, of which the JSON is a view.

Amounts are in the book's currency, a loss is positive, and rates and probabilities are fractions.
"""
