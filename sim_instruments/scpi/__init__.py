"""SCPI as an instrument sees it: lines, syntax, dispatch and status."""
