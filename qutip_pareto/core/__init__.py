"""What every layer needs: checked arguments, array helpers, summaries and resource guards."""
