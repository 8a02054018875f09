"""The factor-model simulation that IRC, DRC and the loan book share. It is internal."""
