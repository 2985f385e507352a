"""Writes a first settings file, for `init`.

`guess.guess_source` works out a source's settings from its newest file, and `settings_text` writes them or a preset.
"""
