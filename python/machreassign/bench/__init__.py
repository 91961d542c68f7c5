"""The harness: reference costs, downloads, runs and scores."""
