"""A controller of one's own. Run this file, or enter it on any leaderboard:

storagegym leaderboard Star-v1 --policies greedy,examples/own_controller.py:Taper+empty=1.5
"""

import storagegym as sg


class Taper(sg.Controller):
    """Values a stored MWh at `empty` in an empty storage, falling to nothing in a full one."""

    def __init__(self, scenario, action_mode="power", empty=1.2):
        super().__init__(scenario, action_mode)
        self.empty = empty

    def value(self, observation):
        observer = self.observer
        level = observer.level(observation)  # MWh, [case, storage]
        return self.empty * (observer.capacity - level) / (observer.capacity - observer.min_level)


if __name__ == "__main__":
    print(sg.compare("DayNight-v1", [Taper, "greedy", "omg"], episodes=20))
