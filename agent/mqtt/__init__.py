"""All code that speaks MQTT: the agent's lasting link, and the session of every other command."""
