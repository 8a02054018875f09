"""The explorer: a web application on a store. It calls the analysis, and never writes. It is internal."""
