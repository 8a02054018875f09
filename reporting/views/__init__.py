"""The tables that people see, by subject. Each function turns a record into views, for any medium."""
