"""A synthetic bank, made by seeded code, for `ballast demo` and `ballast init`. Every name and figure is invented."""
