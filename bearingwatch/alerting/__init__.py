"""The `alerts` command: follow a site's alerts and gateways, and notify people."""
