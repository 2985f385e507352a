"""The parts of a message, as templates receive them: `overview`, alert `cards`, and each `region`."""
