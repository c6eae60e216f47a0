"""How early and how quiet the alarms are, beside the first release and two rules on RMS."""
