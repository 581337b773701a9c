"""The lost-power report as a page and as a spreadsheet."""
