"""One sensor's state machine, which joins the stages."""
