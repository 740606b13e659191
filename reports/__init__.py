"""Page templates, plots and overlays."""
