"""From a book's files to checked tables. It is internal: use `ballast.analysis.load_book`."""
