"""Ready-to-run scenarios, one per folder."""
