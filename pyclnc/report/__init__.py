"""Words and pictures: messages, summaries, JSON, plots and the report."""
