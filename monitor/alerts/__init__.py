"""The rules on what is news, and the life of an alert. They state typed facts, which `reports` puts into words.

The ways in are `watcher.Watcher` for a region, and `health` for sources. The daemon and `replay` share them.
"""
