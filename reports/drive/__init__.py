"""The report of `rampsight run`: what is gathered as a drive plays, and how it is shown."""
