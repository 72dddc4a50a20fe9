"""The capture analyser."""
