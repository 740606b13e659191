"""Long work: its progress, and sharing it out over processes or a cluster."""
