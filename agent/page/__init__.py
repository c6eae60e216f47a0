"""The web page, its logins and reports, and the endpoints beside it."""
