"""The dashboard, its API and the HTML reports."""
