"""Results as people read them: terminal, HTML, CSV and Excel, all from the same views. It is internal."""
