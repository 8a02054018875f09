"""Capital under scenarios, the typical tail year, and the evidence that a validator asks for."""
