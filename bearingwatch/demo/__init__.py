"""The demo: its bearings, and the show that is made of them."""
