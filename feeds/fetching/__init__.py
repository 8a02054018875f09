"""Getting a feed's bytes: from a file, an object store or a database."""
