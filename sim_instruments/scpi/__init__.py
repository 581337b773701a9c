"""SCPI as an instrument sees it: syntax, dispatch, status and the socket."""
