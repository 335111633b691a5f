"""Trains a drone's policy with stable-baselines3's PPO, and exports it as that library advises.

    pip install stable-baselines3
    python models/sb3-drone/train.py
    formal-cas verify models/sb3-drone/spec.toml --out out/sb3-drone

The environment is the closed loop of spec.toml, written again here as a user would write it.
Another processor or version gives other weights, which need their own proof.
"""

import math
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

RANGE, OWN_SPEED, INTRUDER_SPEED = 400.0, 15.0, 10.0
TURNS = np.radians([0.0, 15.0, -15.0])
# Each second costs up to 1 inside this distance, and a little while turning.
BERTH, TURN_COST = 150.0, 0.02
STEPS, LONGEST_ENCOUNTER = 600_000, 80


class Encounter(gymnasium.Env):
    observation_space = gymnasium.spaces.Box(-2.0, 2.0, (4,))
    action_space = gymnasium.spaces.Discrete(len(TURNS))

    def reset(self, *, seed=None, options=None):
        """The intruder starts on a course that would pass within the berth."""
        super().reset(seed=seed)
        uniform = self.np_random.uniform
        self.heading, self.seconds = uniform(-math.pi, math.pi), 0
        closing = INTRUDER_SPEED * np.exp(1j * self.heading) - OWN_SPEED
        miss, distance = uniform(-BERTH, BERTH), uniform(BERTH, RANGE)
        along = math.sqrt(distance**2 - miss**2)
        self.place = complex(-along, miss) * closing / abs(closing)  # x + iy
        return self._observation(), {}

    def step(self, action):
        turn = TURNS[action]
        own_chord = OWN_SPEED * np.sinc(turn / math.tau) * np.exp(0.5j * turn)
        moved = self.place + INTRUDER_SPEED * np.exp(1j * self.heading) - own_chord
        self.place, self.heading = moved * np.exp(-1j * turn), self.heading - turn
        self.seconds += 1
        cost = max(1 - abs(self.place) / BERTH, 0.0) + TURN_COST * (turn != 0)
        has_left, is_over = abs(self.place) > RANGE, self.seconds >= LONGEST_ENCOUNTER
        return self._observation(), -cost, bool(has_left), is_over, {}

    def _observation(self):
        place, heading = self.place / RANGE, self.heading
        return np.array([place.real, place.imag, math.sin(heading), math.cos(heading)], np.float32)


class Deterministic(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observation):
        return self.policy(observation, deterministic=True)


def main():
    torch.set_num_threads(1)
    # The exporter cannot trace torch's checks of a distribution's arguments.
    torch.distributions.Distribution.set_default_validate_args(False)
    environments = make_vec_env(Encounter, n_envs=64, seed=0)
    settings = {"n_steps": 64, "batch_size": 512, "learning_rate": 2e-3, "gamma": 0.97}
    model = PPO("MlpPolicy", environments, seed=0, device="cpu", **settings).learn(STEPS)
    path, example = Path(__file__).with_name("policy.onnx"), (torch.zeros(1, 4),)
    torch.onnx.export(Deterministic(model.policy).eval(), example, path, dynamo=False)


if __name__ == "__main__":
    main()
