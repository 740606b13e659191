"""The files that hold messages. Each becomes a list of blocks, whether it is whole, cut short or damaged."""
