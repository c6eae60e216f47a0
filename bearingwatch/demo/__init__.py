"""The demo: its machines, and the show that is made of them."""
