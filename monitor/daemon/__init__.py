"""The long-running service. The way in is `scheduler.Daemon`, which runs a cycle whenever one is due."""
