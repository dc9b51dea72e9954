"""The baseline without collaboration: every station fetches everything, and nobody multicasts."""

from controller.policies.policy import Policy, Share


class Solo(Policy):
    collaborates = False

    def start(self, *, window_s: float, now_s: float) -> list[Share]:
        return []

    def advance(self, now_s: float) -> bool:
        return False
