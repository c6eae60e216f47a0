from agent.alerts.wording import evidence_text
from agent.prognosis.wording import life_span

__all__ = ["evidence_text", "life_span"]
