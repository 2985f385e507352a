"""Pure decisions on what is news. The daemon and `replay` share every rule here."""
