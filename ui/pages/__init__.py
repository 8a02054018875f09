"""The explorer's pages, each with an address of its own."""
